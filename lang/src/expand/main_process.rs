//! Picks the main process of a file, and expands it.

use super::Expander;
use super::calls::{Given, names};
use super::scope::ScopeId;
use crate::flat::Role;
use crate::syntax::ast::{Declaration, Model};
use crate::{Code, Diagnostic, Span, closest, list};

impl<'a> Expander<'a> {
    pub(super) fn main_process(&mut self) {
        self.scope = self.new_scope(None);
        let declarations = &self.program.declarations;
        self.declare_static(declarations);
        let mut models = self.models(declarations, self.scope);
        for declaration in declarations {
            match declaration {
                Declaration::Module(name, inside) => {
                    let scope = self.module(name).unwrap_or(self.scope);
                    // The file's own processes come last, and so are preferred.
                    models.splice(0..0, self.models(inside, scope));
                }
                Declaration::Signals(signals)
                | Declaration::State(signals)
                | Declaration::Shared(signals) => {
                    let message = "a signal must be declared inside a process";
                    self.report(
                        Diagnostic::new(Code::Syntax, message),
                        signals.names[0].0.span,
                        "declared here",
                    );
                }
                _ => {}
            }
        }
        let Some((model, scope)) = self.choose(&models) else { return };
        let parameters = self.parameters(model);
        let ports = self.instantiate(model, scope, parameters, Role::Input, model.name.span);
        (self.flat.inputs, self.flat.outputs) = (ports.inputs, ports.outputs);
    }

    fn models(&self, declarations: &'a [Declaration], scope: ScopeId) -> Vec<(&'a Model, ScopeId)> {
        let model = |declaration: &'a Declaration| match declaration {
            Declaration::Model(model) if model.body.is_some() => Some((&**model, scope)),
            _ => None,
        };
        declarations.iter().filter_map(model).collect()
    }

    fn choose(&mut self, models: &[(&'a Model, ScopeId)]) -> Option<(&'a Model, ScopeId)> {
        let last =
            |test: &dyn Fn(&Model) -> bool| models.iter().rev().find(|(m, _)| test(m)).copied();
        let file = std::path::Path::new(&self.flat.sources.files[self.program.file].name);
        let stem = file.file_stem().and_then(|stem| stem.to_str()).unwrap_or("");
        let found = match &self.program.process {
            Some(wanted) => last(&|model| model.name.text == *wanted),
            None => last(&|model| model.pragmas.iter().any(|word| word.text == "Main"))
                .or_else(|| last(&|model| model.name.text == stem))
                .or_else(|| last(&|model| model.name.text.eq_ignore_ascii_case(stem)))
                .or_else(|| last(&|_| true)),
        };
        if found.is_none() {
            let known = || models.iter().map(|(model, _)| model.name.text.as_str());
            let missing = match &self.program.process {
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
            self.report(
                missing,
                Span { file: self.program.file, start: 0, end: 0 },
                "in this file",
            );
        }
        found
    }

    /// The values that `--set` gives to the parameters of `model`.
    fn parameters(&mut self, model: &'a Model) -> Vec<Option<Given>> {
        let declared: Vec<&str> = names(&model.parameters).map(|name| name.text.as_str()).collect();
        let mut given = vec![None; declared.len()];
        for (name, value) in &self.program.parameters {
            if let Some(position) = declared.iter().position(|known| known == name) {
                given[position] = Some((self.value(value, "a static parameter"), value.span));
                continue;
            }
            let message = format!("`{}` has no static parameter `{name}`", model.name.text);
            let help = match closest(name, declared.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None if declared.is_empty() => "it has none".to_owned(),
                None => format!("it has {}", list(&declared)),
            };
            self.report(
                Diagnostic::new(Code::UnknownName, message).help(help),
                model.name.span,
                "in this process",
            );
        }
        given
    }
}
