//! Scopes, and the search for a name through them.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::builtins;
use crate::flat::VarId;
use crate::syntax::ast::{Expr, Model, Name, TypeExpr};
use crate::value::Value;
use crate::{Code, Diagnostic, IdVec, LIBRARY, Span, Type, closest};

crate::id!(ScopeId);

pub struct Scopes<'a> {
    all: IdVec<ScopeId, Scope<'a>>,
    /// Where names are declared, and where the search for one starts.
    pub current: ScopeId,
    /// Those of the modules that have been used so far.
    pub modules: FxHashMap<&'a str, ScopeId>,
}

#[derive(Default)]
struct Scope<'a> {
    parent: Option<ScopeId>,
    names: FxHashMap<(Space, &'a str), (Binding<'a>, Span)>,
    /// The scopes of the modules that are used here.
    imports: Vec<ScopeId>,
    /// Whether an unknown name declares a signal here, as under `!!`.
    declares_freely: bool,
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

impl<'a> Scopes<'a> {
    /// With one scope, that of the main file.
    pub fn new() -> Self {
        let mut all = IdVec::default();
        let current = all.push(Scope::default());
        Scopes { all, current, modules: FxHashMap::default() }
    }

    pub fn add(&mut self, parent: Option<ScopeId>) -> ScopeId {
        self.all.push(Scope { parent, ..Scope::default() })
    }

    /// Makes the names of a module visible in the current scope.
    pub fn import(&mut self, module: Option<ScopeId>) {
        self.all[self.current].imports.extend(module);
    }

    pub fn allow_free_declarations(&mut self) {
        self.all[self.current].declares_freely = true;
    }

    /// Declares an unknown signal, if a scope around allows that.
    pub fn declare_freely(&mut self, out: &mut Builder, name: &'a Name) -> Option<VarId> {
        let scope = self.visible().find(|&scope| self.all[scope].declares_freely)?;
        let var = out.var(Some(&name.text), name.span);
        self.all[scope].names.insert((Space::Value, &name.text), (Binding::Signal(var), name.span));
        Some(var)
    }

    /// Declares a name in the current scope.
    pub fn bind(&mut self, out: &mut Builder, space: Space, name: &'a Name, binding: Binding<'a>) {
        let names = &mut self.all[self.current].names;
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
        out.report(twice, name.span, "");
    }

    pub fn rebind(&mut self, scope: ScopeId, space: Space, name: &'a str, to: Binding<'a>) {
        if let Some((binding, _)) = self.all[scope].names.get_mut(&(space, name)) {
            *binding = to;
        }
    }

    /// The current scope and those around it, each followed by its modules.
    fn visible(&self) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(self.current), |&scope| self.all[scope].parent)
            .flat_map(|scope| std::iter::once(scope).chain(self.all[scope].imports.iter().copied()))
    }

    pub fn find(&self, space: Space, name: &'a str) -> Option<(ScopeId, Binding<'a>)> {
        self.visible().find_map(|scope| {
            self.all[scope].names.get(&(space, name)).map(|(binding, _)| (scope, binding.clone()))
        })
    }

    /// Reports a name that is not declared, with the one that was most likely meant.
    pub fn report_unknown(&self, out: &mut Builder, space: Space, name: &'a Name, span: Span) {
        // Looking for a near name reads every scope, so only the first few errors get one.
        const MOST_SUGGESTIONS: usize = 50;
        let text = name.text.as_str();
        let (what, built_in) = match space {
            Space::Value => ("signal", vec!["time", "initial", "pi"]),
            Space::Type => ("type", vec!["event", "boolean", "short", "integer", "long", "real"]),
            Space::Model | Space::Module => ("process", builtins::names()),
        };
        let declared = self.visible().flat_map(|scope| self.all[scope].names.keys());
        let candidates = declared.filter(|(s, _)| *s == space).map(|(_, name)| *name);
        let near = (out.diagnostics.len() < MOST_SUGGESTIONS)
            .then(|| closest(text, candidates.chain(built_in)))
            .flatten();
        let exports = |source: &str| {
            ["process", "function"].iter().any(|kind| source.contains(&format!("{kind} {text} =")))
        };
        let module = LIBRARY.iter().find(|(_, source)| space == Space::Model && exports(source));
        let help = match (module, near) {
            (Some((module, _)), _) => format!("it is in the built-in library: add `use {module};`"),
            _ if space == Space::Value && out.flat.enums.having.contains_key(text) => {
                format!("a value of an enumeration is written `#{text}`")
            }
            (None, Some(near)) => format!("did you mean `{near}`?"),
            _ if space == Space::Value => format!("declare it, as in `where integer {text}; end`"),
            _ => format!("declare the {what}, or `use` the module that has it"),
        };
        let unknown =
            Diagnostic::new(Code::UnknownName, format!("there is no {what} `{text}` here"));
        out.report(unknown.help(help).signals([text]), span, "not declared");
    }
}
