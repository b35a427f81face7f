//! Picks the main process of a file.

use super::builder::Builder;
use super::scope::ScopeId;
use crate::modules::Program;
use crate::syntax::ast::{Declaration, Model};
use crate::{Code, Diagnostic, Span, closest, list};

/// The models among these declarations that could be the main process.
pub fn models<'a>(declarations: &'a [Declaration], scope: ScopeId) -> Vec<(&'a Model, ScopeId)> {
    let model = |declaration: &'a Declaration| match declaration {
        Declaration::Model(model) if model.body.is_some() => Some((&**model, scope)),
        _ => None,
    };
    declarations.iter().filter_map(model).collect()
}

/// The one that is asked for, or else the one with the pragma `Main`, the one named like the file,
/// or the last.
pub fn choose<'a>(
    out: &mut Builder,
    program: &Program,
    models: &[(&'a Model, ScopeId)],
) -> Option<(&'a Model, ScopeId)> {
    let last = |test: &dyn Fn(&Model) -> bool| models.iter().rev().find(|(m, _)| test(m)).copied();
    let file = std::path::Path::new(&out.flat.sources.files[program.file].name);
    let stem = file.file_stem().and_then(|stem| stem.to_str()).unwrap_or("");
    let found = match &program.process {
        Some(wanted) => last(&|model| model.name.text == *wanted),
        None => last(&|model| model.pragmas.iter().any(|word| word.text == "Main"))
            .or_else(|| last(&|model| model.name.text == stem))
            .or_else(|| last(&|model| model.name.text.eq_ignore_ascii_case(stem)))
            .or_else(|| last(&|_| true)),
    };
    if found.is_none() {
        let known = || models.iter().map(|(model, _)| model.name.text.as_str());
        let missing = match &program.process {
            Some(wanted) if !models.is_empty() => {
                let help = match closest(wanted, known()) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => format!("it has {}", list(known())),
                };
                Diagnostic::new(Code::NoProcess, format!("this file has no process `{wanted}`"))
                    .help(help)
            }
            _ => Diagnostic::new(Code::NoProcess, "this file has no process with a body").help(
                "write one, such as `process P = ( ? integer x; ! integer y; ) (| y := x |);`",
            ),
        };
        out.report(missing, Span { file: program.file, start: 0, end: 0 }, "in this file");
    }
    found
}
