//! Runs a timed program.
//!
//! | File | Its job |
//! |---|---|
//! | `part` | One part as a model of the runtime, and as a component of its scheduler |
//! | `assembly` | The code of all the parts, and how their outputs make up one row |
//! | `diagnostics` | What the runtime reports, in the user's names |
//! | `driver` | All the parts on the scheduler |
//! | `trace` | Chooses the dates of the rows, feeds the inputs, and writes the trace |

mod assembly;
mod diagnostics;
mod driver;
mod part;
mod trace;

pub use assembly::Assembly;
pub use driver::Driver;
pub use trace::{Feed, Rows, Run, Settings};
