//! C99 for a step program: a header, its source, and on request a driver that reads traces.

mod driver;
mod expressions;
mod header;
mod helpers;
mod names;
mod portability;
mod source;
mod statements;
mod timed;

use std::collections::BTreeSet;

use epsig_clock_calculus::Solved;
use epsig_lang::kernel::{External, Kernel};
use epsig_lang::{Code, Diagnostic, Sources};

use super::prototypes::{is_maths, is_maths_name};
use crate::step::timed::Hosted;
use crate::step::{Program, RoutineId, Segment};

pub use driver::{Cell, cells, undefine_macros};

/// All that the C of one program is written from.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub kernel: &'a Kernel,
    pub solved: &'a Solved,
    pub sources: &'a Sources,
    pub program: &'a Program,
    pub entry: RoutineId,
    /// For a timed process, its other routines.
    pub hosted: Option<&'a Hosted>,
}

struct Writer<'a> {
    input: Input<'a>,
    names: names::Names,
    helpers: BTreeSet<helpers::Helper>,
    /// Whether the function being written reaches its variables through the frame.
    is_in_part: bool,
}

/// The program that a driver runs under `--flows`.
pub enum Flows<'a> {
    Same,
    Other(Input<'a>),
    Refused,
}

/// The files, each with its name. `driver` asks for one.
pub fn files(input: Input, driver: Option<Flows>) -> Vec<(String, String)> {
    let mut writer = Writer::new(input, None);
    let prefix = writer.names.prefix.clone();
    let mut files =
        vec![(format!("{prefix}.h"), writer.header()), (format!("{prefix}.c"), writer.source())];
    if let Some(flows) = driver {
        files.push((format!("{prefix}_main.c"), writer.driver(flows)));
    }
    files
}

impl<'a> Writer<'a> {
    /// With `beside`, the names are those of the variant for flows of the program with that prefix.
    fn new(input: Input<'a>, beside: Option<&str>) -> Writer<'a> {
        Writer {
            input,
            names: names::Names::new(input, beside),
            helpers: BTreeSet::new(),
            is_in_part: false,
        }
    }

    fn undefine_macros(&self) -> String {
        let (vars, models) = (self.names.vars.values(), self.input.kernel.externals.values());
        let fields = vars.clone().flat_map(|var| &var.path).filter_map(|segment| match segment {
            Segment::Field(name) => Some(&**name),
            Segment::Element(_) => None,
        });
        let parameters = models.clone().flat_map(|model| model.inputs.iter().chain(&model.outputs));
        let names = vars.map(|var| &*var.name).chain(fields);
        let names = names.chain(parameters.map(|parameter| &*parameter.name));
        portability::undefine_macros(names.chain(models.map(|model| &*model.name)))
    }
}

/// Text that cannot end or nest a comment, nor form a trigraph.
fn comment(text: &str) -> String {
    let plain: String =
        text.chars().map(|letter| if letter.is_ascii_graphic() { letter } else { ' ' }).collect();
    plain.replace("*/", "* /").replace("/*", "/ *").replace("??", "? ?").replace("??", "? ?")
}

fn string_literal(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'"' | b'\\' | b'?' => format!("\\{}", byte as char),
        b' '..=b'~' => (byte as char).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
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
