//! Goes through the syntax tree, from the main process down. There is a file for each kind of
//! syntax, and they call each other as the kinds nest: a declaration holds expressions, an
//! expression holds calls, and a call brings statements and declarations.

mod calls;
mod cases;
mod declarations;
mod expressions;
mod loops;
mod statements;

use rustc_hash::FxHashSet;

use super::builder::Builder;
use super::main_process;
use super::scope::{Binding, ScopeId, Scopes, Space};
use crate::flat::Role;
use crate::modules::Program;
use crate::syntax::ast::{Declaration, Model, Name};
use crate::{Code, Diagnostic, Sources, closest, list};
use calls::{Given, names};

/// What becomes of the loops that could stay loops.
#[derive(Clone, Copy, PartialEq)]
pub enum Loops {
    Kept,
    Unrolled,
}

pub fn program<'a>(program: &'a Program, sources: &'a Sources, loops: Loops) -> Builder<'a> {
    let mut expander = Expander {
        program,
        loops,
        scopes: Scopes::new(),
        active: FxHashSet::default(),
        out: Builder::new(sources),
    };
    expander.main_process();
    expander.out
}

/// Where the walk is in the source.
struct Expander<'a> {
    program: &'a Program,
    loops: Loops,
    scopes: Scopes<'a>,
    /// The models being expanded, to catch recursion.
    active: FxHashSet<*const Model>,
    out: Builder<'a>,
}

impl<'a> Expander<'a> {
    fn main_process(&mut self) {
        let declarations = &self.program.declarations;
        self.declare_static(declarations);
        let mut models = main_process::models(declarations, self.scopes.current);
        for declaration in declarations {
            match declaration {
                Declaration::Module(name, inside) => {
                    let scope = self.module(name).unwrap_or(self.scopes.current);
                    // The file's own processes come last, and so are preferred.
                    models.splice(0..0, main_process::models(inside, scope));
                }
                Declaration::Signals(signals)
                | Declaration::State(signals)
                | Declaration::Shared(signals) => {
                    let message = "a signal must be declared inside a process";
                    self.out.report(
                        Diagnostic::new(Code::Syntax, message),
                        signals.names[0].0.span,
                        "declared here",
                    );
                }
                _ => {}
            }
        }
        let Some((model, scope)) = main_process::choose(&mut self.out, self.program, &models)
        else {
            return;
        };
        let parameters = self.parameters(model);
        let ports = self.instantiate(model, scope, parameters, Role::Input, model.name.span);
        (self.out.flat.inputs, self.out.flat.outputs) = (ports.inputs, ports.outputs);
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
            self.out.report(
                Diagnostic::new(Code::UnknownName, message).help(help),
                model.name.span,
                "in this process",
            );
        }
        given
    }

    fn within<T>(&mut self, scope: ScopeId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scopes.current, scope);
        let result = crate::deep(|| work(self));
        self.scopes.current = outer;
        result
    }

    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let scope = self.scopes.add(Some(self.scopes.current));
        self.within(scope, work)
    }

    fn bind(&mut self, space: Space, name: &'a Name, binding: Binding<'a>) {
        self.scopes.bind(&mut self.out, space, name, binding);
    }
}
