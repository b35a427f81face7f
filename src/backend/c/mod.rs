//! C99 for a step program: a header, its source, and on request a driver that reads traces.
//!
//! The C is meant to be read, to compile without a warning, and to give the interpreter's bits. It
//! allocates nothing, and has no undefined behaviour whatever its inputs are.
//!
//! ```text
//! y := x + (y $ init 0)   =>   P_status P_step(P_state *state, const P_inputs *in, P_outputs *out)
//! ```
//!
//! `names` first gives every variable its name and its home, which with the program make a
//! [`Unit`]. Each of the other files writes one thing from that:
//!
//! | File | What it writes |
//! |---|---|
//! | `header`, `source`, `driver` | `P.h`, `P.c` and `P_main.c` |
//! | `timed` | The public functions of a timed process |
//! | `reset`, `routines`, `parts` | The other functions, and the frame that their parts share |
//! | `statements`, `expressions`, `helpers` | Their bodies |
//! | `cells` | Where each scalar of a port lies, for the driver and the FMU |

mod cells;
mod driver;
mod expressions;
mod header;
mod helpers;
mod input;
mod names;
mod parts;
mod portability;
mod reset;
mod routines;
mod source;
mod statements;
mod text;
mod timed;
mod unit;

use epsig_lang::kernel::{External, Kernel};
use epsig_lang::{Code, Diagnostic};

use super::prototypes::{is_maths, is_maths_name};

pub use cells::{Cell, cells};
pub use driver::Flows;
pub use input::Input;
pub use unit::Unit;

/// The files, each with its name. `driver` asks for one.
pub fn files(unit: &Unit, driver: Option<Flows>) -> Vec<(String, String)> {
    let prefix = &unit.names.prefix;
    let mut files = vec![
        (format!("{prefix}.h"), header::header(unit)),
        (format!("{prefix}.c"), source::source(unit)),
    ];
    files.extend(driver.map(|flows| (format!("{prefix}_main.c"), driver::driver(unit, flows))));
    files
}

/// The errors for external models that C cannot declare under their names.
pub fn refusals(kernel: &Kernel) -> impl Iterator<Item = Diagnostic> {
    let is_taken = |model: &&External| {
        names::is_reserved(&model.name) || (is_maths_name(&model.name) && !is_maths(model))
    };
    kernel.externals.values().filter(is_taken).map(|model| {
        let message = format!("generated C cannot declare an external model `{}`", model.name);
        Diagnostic::new(Code::Unsupported, message)
            .label(model.span, "C already gives this name another meaning")
            .help("rename it or, to call the function of `<math.h>`, declare it on reals as C does")
    })
}
