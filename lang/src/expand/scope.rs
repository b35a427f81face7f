//! Scopes, and the search for a name through them.

use rustc_hash::FxHashMap;

use super::Expander;
use crate::flat::VarId;
use crate::syntax::ast::{Expr, Model, Name, TypeExpr};
use crate::value::Value;
use crate::{Code, Diagnostic, LIBRARY, Span, Type, closest};

crate::id!(ScopeId);

#[derive(Default)]
pub struct Scope<'a> {
    parent: Option<ScopeId>,
    names: FxHashMap<(Space, &'a str), (Binding<'a>, Span)>,
    /// The scopes of the modules that are used here.
    pub imports: Vec<ScopeId>,
    /// Whether an unknown name declares a signal here, as under `!!`.
    pub declares_freely: bool,
}

/// A signal, a type and a process may have one name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Space {
    Value,
    Type,
    Model,
    Module,
}

#[derive(Clone)]
pub enum Binding<'a> {
    Signal(VarId),
    Constant(Value),
    /// The index of a loop that is kept as a loop: its first value and its step.
    Index(crate::flat::RoundsId, i64, i64),
    Type(Type),
    Model(&'a Model),
    Module(&'a [crate::syntax::ast::Declaration]),
    /// Declarations come in any order, so constants and types are worked out when first needed.
    PendingConstant(Option<&'a TypeExpr>, &'a Expr),
    PendingType(&'a TypeExpr),
    InProgress,
    /// Its declaration had an error.
    Broken,
}

impl<'a> Expander<'a> {
    pub(super) fn new_scope(&mut self, parent: Option<ScopeId>) -> ScopeId {
        self.scopes.push(Scope { parent, ..Scope::default() })
    }

    pub(super) fn within<T>(&mut self, scope: ScopeId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = crate::deep(|| work(self));
        self.scope = outer;
        result
    }

    pub(super) fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let scope = self.new_scope(Some(self.scope));
        self.within(scope, work)
    }

    pub(super) fn bind(&mut self, space: Space, name: &'a Name, binding: Binding<'a>) {
        let names = &mut self.scopes[self.scope].names;
        let Some(&(_, first)) = names.get(&(space, name.text.as_str())) else {
            names.insert((space, &name.text), (binding, name.span));
            return;
        };
        let twice =
            Diagnostic::new(Code::DeclaredTwice, format!("`{}` is declared twice", name.text))
                .label(name.span, "declared again here")
                .label(first, "first declared here")
                .help("remove one declaration, or give it another name")
                .signals([&name.text]);
        self.report(twice, name.span, "");
    }

    pub(super) fn rebind(&mut self, scope: ScopeId, space: Space, name: &'a str, to: Binding<'a>) {
        if let Some((binding, _)) = self.scopes[scope].names.get_mut(&(space, name)) {
            *binding = to;
        }
    }

    /// The current scope and those around it, each followed by its modules.
    fn visible(&self) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(self.scope), |&scope| self.scopes[scope].parent).flat_map(
            |scope| std::iter::once(scope).chain(self.scopes[scope].imports.iter().copied()),
        )
    }

    pub(super) fn find(&self, space: Space, name: &'a str) -> Option<(ScopeId, Binding<'a>)> {
        self.visible().find_map(|scope| {
            self.scopes[scope]
                .names
                .get(&(space, name))
                .map(|(binding, _)| (scope, binding.clone()))
        })
    }

    /// Declares an unknown signal, if a scope around allows that.
    pub(super) fn declare_freely(&mut self, name: &'a Name) -> Option<VarId> {
        let scope = self.visible().find(|&scope| self.scopes[scope].declares_freely)?;
        let var = self.var(Some(&name.text), name.span);
        self.within(scope, |this| this.bind(Space::Value, name, Binding::Signal(var)));
        Some(var)
    }

    /// Reports a name that is not declared, with the one that was most likely meant.
    pub(super) fn unknown(&mut self, space: Space, name: &'a Name, span: Span) {
        // Looking for a near name reads every scope, so only the first few errors get one.
        const MOST_SUGGESTIONS: usize = 50;
        let text = name.text.as_str();
        let (what, built_in) = match space {
            Space::Value => ("signal", vec!["time", "initial", "pi"]),
            Space::Type => ("type", vec!["event", "boolean", "short", "integer", "long", "real"]),
            Space::Model | Space::Module => ("process", super::builtins::names()),
        };
        let declared = self.visible().flat_map(|scope| self.scopes[scope].names.keys());
        let candidates = declared.filter(|(s, _)| *s == space).map(|(_, name)| *name);
        let near = (self.diagnostics.len() < MOST_SUGGESTIONS)
            .then(|| closest(text, candidates.chain(built_in)))
            .flatten();
        let exports = |source: &str| {
            ["process", "function"].iter().any(|kind| source.contains(&format!("{kind} {text} =")))
        };
        let module = LIBRARY.iter().find(|(_, source)| space == Space::Model && exports(source));
        let help = match (module, near) {
            (Some((module, _)), _) => format!("it is in the built-in library: add `use {module};`"),
            _ if space == Space::Value && self.flat.enums.having.contains_key(text) => {
                format!("a value of an enumeration is written `#{text}`")
            }
            (None, Some(near)) => format!("did you mean `{near}`?"),
            _ if space == Space::Value => format!("declare it, as in `where integer {text}; end`"),
            _ => format!("declare the {what}, or `use` the module that has it"),
        };
        let unknown =
            Diagnostic::new(Code::UnknownName, format!("there is no {what} `{text}` here"));
        self.report(unknown.help(help).signals([text]), span, "not declared");
    }
}
