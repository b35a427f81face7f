//! The source file: the helpers, the tables, the reset and the routines.

use std::fmt::Write;

use epsig_lang::Scalar;

use super::helpers::{self, Helpers};
use super::names::Home;
use super::portability::{NO_FUSING, PRECISION_CHECK};
use super::reset::reset;
use super::routines::{self, Linkage, Role};
use super::text::string_literal;
use super::unit::Unit;
use super::{parts, timed};

pub fn source(unit: &Unit) -> String {
    let Definitions { helpers, tables, functions } = definitions(unit, Linkage::External);
    let has_reals = unit.input.kernel.signals.values().any(|signal| signal.ty == Scalar::Real);
    let includes = format!(
        "#include \"{}.h\"\n\n{}#include <math.h>\n#include <string.h>\n{}",
        unit.names.prefix,
        if has_reals { "#include <float.h>\n" } else { "" },
        unit.undefine_macros()
    );
    let precision = if has_reals { PRECISION_CHECK } else { "" }.to_owned();
    let sections =
        [unit.banner(), includes, NO_FUSING.to_owned(), precision, helpers, tables, functions];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

/// The code of one program, in the order in which it must stand.
pub struct Definitions {
    pub helpers: String,
    pub tables: String,
    pub functions: String,
}

/// `linkage` is that of the reset and the step.
pub fn definitions(unit: &Unit, linkage: Linkage) -> Definitions {
    let (program, reset) = (unit.input.program, reset(unit, linkage));
    let (mut functions, mut called) = (reset.functions, Helpers::new());
    for id in program.routines.ids() {
        if let Some(function) = routines::definition(unit, id, linkage, &mut called) {
            _ = write!(functions, "\n{function}");
        }
    }
    functions.extend(unit.input.hosted.map(|hosted| timed::definitions(unit, hosted)));

    let mut tables = String::new();
    for id in unit.names.living_in(Home::Constant) {
        _ = writeln!(tables, "static const {} = {};", unit.declaration(id), unit.initialiser(id));
    }
    tables += &reset.tables;
    if functions.contains("strings_[") {
        let strings = unit.input.kernel.strings.iter().map(|text| string_literal(text));
        let (prefix, strings) = (&unit.names.prefix, Vec::from_iter(strings).join(", "));
        _ = writeln!(tables, "static const char *const {prefix}_strings_[] = {{{strings}}};");
    }
    if reset.has_parts || program.routines.ids().any(|id| routines::role(unit, id) == Role::Part) {
        tables += &parts::declarations(unit);
    }
    Definitions {
        helpers: called.into_iter().map(helpers::definition).collect(),
        tables,
        functions,
    }
}
