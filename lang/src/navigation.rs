//! Which declaration each name in a program stands for. It needs only the syntax tree, so it also
//! works on a program that has errors.

use rustc_hash::FxHashMap;

use crate::syntax::ast::{
    Declaration, Expr, ExprKind, Init, Model, Name, Process, ProcessKind, Rounds, Selector,
    Signals, Target, TypeExpr, TypeKind,
};
use crate::{FileId, IdVec, Loader, Selection, Sources, Span, deep, modules};

crate::id!(SymbolId);

#[derive(Default)]
pub struct Index {
    pub symbols: IdVec<SymbolId, Symbol>,
    /// Every name in the text that stands for a symbol, its declaration included.
    pub mentions: Vec<(Span, SymbolId)>,
}

pub struct Symbol {
    pub name: Name,
    pub kind: SymbolKind,
    /// The whole of a process or a module.
    pub extent: Span,
    /// The type as it is written, if it is.
    pub ty: Option<Span>,
    pub owner: Option<SymbolId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SymbolKind {
    Module,
    Process,
    Type,
    Tag,
    Field,
    Constant,
    Signal,
}

/// Constants and signals hide each other, and so share the key of a signal.
type Scope<'a> = FxHashMap<(SymbolKind, &'a str), SymbolId>;

pub fn index(sources: &mut Sources, file: FileId, loader: &dyn Loader) -> Index {
    let program = modules::load(sources, file, &Selection::default(), loader, &mut vec![]);
    let mut files: Vec<_> = program.modules.iter().collect();
    files.sort_by_key(|file| file.0);
    let mut walker = Walker::default();
    let mut scopes = vec![];
    for declarations in [&program.declarations].into_iter().chain(files.iter().map(|file| file.1)) {
        walker.scopes.push(Scope::default());
        walker.declare(declarations);
        scopes.extend(walker.scopes.pop().map(|scope| (declarations, scope)));
    }
    // A file that is named like a module may hold its declarations bare.
    for ((name, _), (_, scope)) in files.iter().zip(&scopes[1..]) {
        walker.modules.entry(name).or_insert_with(|| (None, scope.clone()));
    }
    for (declarations, scope) in scopes {
        walker.scopes = vec![scope];
        walker.visit(declarations);
    }
    for (kind, name) in std::mem::take(&mut walker.members_used) {
        let found = walker.members.get(&(kind, &name.text));
        walker.index.mentions.extend(found.map(|&id| (name.span, id)));
    }
    walker.index.mentions.sort_unstable();
    walker.index.mentions.dedup();
    walker.index
}

#[derive(Default)]
struct Walker<'a> {
    index: Index,
    scopes: Vec<Scope<'a>>,
    modules: FxHashMap<&'a str, (Option<SymbolId>, Scope<'a>)>,
    declared_at: FxHashMap<Span, SymbolId>,
    /// Tags and fields belong to types, which are not known here, so they go by name alone.
    members: Scope<'a>,
    members_used: Vec<(SymbolKind, &'a Name)>,
    owner: Option<SymbolId>,
}

impl<'a> Walker<'a> {
    fn add(&mut self, kind: SymbolKind, name: &'a Name, ty: Option<&TypeExpr>) -> SymbolId {
        let (extent, ty, owner) = (name.span, ty.map(|ty| ty.span), self.owner);
        let id = self.index.symbols.push(Symbol { name: name.clone(), kind, extent, ty, owner });
        self.index.mentions.push((name.span, id));
        self.declared_at.insert(name.span, id);
        let (scope, key) = match (kind, self.scopes.last_mut()) {
            (SymbolKind::Tag | SymbolKind::Field, _) | (_, None) => (&mut self.members, kind),
            (SymbolKind::Constant, Some(scope)) => (scope, SymbolKind::Signal),
            (_, Some(scope)) => (scope, kind),
        };
        scope.entry((key, &name.text)).or_insert(id);
        id
    }

    /// Says whether the name is known.
    fn mention(&mut self, kind: SymbolKind, name: &'a Name) -> bool {
        let found = self.scopes.iter().rev().find_map(|scope| scope.get(&(kind, &name.text)));
        self.index.mentions.extend(found.map(|&id| (name.span, id)));
        found.is_some()
    }

    fn within(
        &mut self,
        scope: Scope<'a>,
        owner: Option<&Name>,
        work: impl FnOnce(&mut Self),
    ) -> Scope<'a> {
        let outer = self.owner;
        self.owner = owner.and_then(|name| self.declared_at.get(&name.span).copied()).or(outer);
        self.scopes.push(scope);
        deep(|| work(self));
        self.owner = outer;
        self.scopes.pop().unwrap_or_default()
    }

    fn nested(&mut self, work: impl FnOnce(&mut Self)) {
        self.within(Scope::default(), None, work);
    }

    fn add_all(&mut self, kind: SymbolKind, signals: &'a Signals) {
        signals.names.iter().for_each(|(name, _)| _ = self.add(kind, name, signals.ty.as_ref()));
    }

    /// Declarations come in any order, so all are entered before any is visited.
    fn declare(&mut self, declarations: &'a [Declaration]) {
        for declaration in declarations {
            match declaration {
                Declaration::Signals(signals) | Declaration::State(signals) => {
                    self.add_all(SymbolKind::Signal, signals)
                }
                Declaration::Constants(signals) => self.add_all(SymbolKind::Constant, signals),
                Declaration::Types(types) => types
                    .iter()
                    .for_each(|(name, ty)| _ = self.add(SymbolKind::Type, name, Some(ty))),
                Declaration::Model(model) => {
                    let id = self.add(SymbolKind::Process, &model.name, None);
                    self.index.symbols[id].extent = model.span.to(model.name.span);
                }
                Declaration::Module(name, inside) => {
                    let id = self.add(SymbolKind::Module, name, None);
                    let scope =
                        self.within(Scope::default(), Some(name), |this| this.declare(inside));
                    let members = scope.values().map(|&member| self.index.symbols[member].extent);
                    self.index.symbols[id].extent = members.fold(name.span, Span::to);
                    self.modules.entry(&name.text).or_insert((Some(id), scope));
                }
                Declaration::Shared(_) | Declaration::Use(_) | Declaration::Ignored => {}
            }
        }
    }

    fn import(&mut self, name: &'a Name) {
        let Some(((id, exported), scope)) =
            self.modules.get(&*name.text).zip(self.scopes.last_mut())
        else {
            return;
        };
        self.index.mentions.extend(id.map(|id| (name.span, id)));
        exported.iter().for_each(|(&key, &id)| _ = scope.entry(key).or_insert(id));
    }

    fn visit(&mut self, declarations: &'a [Declaration]) {
        for declaration in declarations {
            match declaration {
                Declaration::Use(names) => names.iter().for_each(|name| self.import(name)),
                Declaration::Shared(signals) => signals
                    .names
                    .iter()
                    .for_each(|(name, _)| self.mention_or_add(name, signals.ty.as_ref())),
                _ => {}
            }
        }
        for declaration in declarations {
            match declaration {
                Declaration::Signals(signals)
                | Declaration::State(signals)
                | Declaration::Shared(signals)
                | Declaration::Constants(signals) => self.signals(signals),
                Declaration::Types(types) => types.iter().for_each(|(_, ty)| self.ty(ty)),
                Declaration::Model(model) => {
                    self.within(Scope::default(), Some(&model.name), |this| this.model(model));
                }
                Declaration::Module(name, inside) => {
                    let scope = self.modules.get(&*name.text).map(|module| module.1.clone());
                    self.within(scope.unwrap_or_default(), Some(name), |this| this.visit(inside));
                }
                Declaration::Use(_) | Declaration::Ignored => {}
            }
        }
    }

    fn mention_or_add(&mut self, name: &'a Name, ty: Option<&TypeExpr>) {
        if !self.mention(SymbolKind::Signal, name) {
            self.add(SymbolKind::Signal, name, ty);
        }
    }

    fn model(&mut self, model: &'a Model) {
        let ports = || model.inputs.iter().chain(&model.outputs);
        model.parameters.iter().for_each(|signals| self.add_all(SymbolKind::Constant, signals));
        ports().for_each(|signals| self.add_all(SymbolKind::Signal, signals));
        // The interface sees the types and constants of the body's own `where`.
        let (body, locals) = match &model.body {
            Some(Process { kind: ProcessKind::Where(inner, locals), .. }) => {
                (Some(&**inner), &locals[..])
            }
            body => (body.as_ref(), &[][..]),
        };
        self.declare(locals);
        self.visit(locals);
        model.parameters.iter().chain(ports()).for_each(|signals| self.signals(signals));
        model.spec.iter().chain(body).for_each(|process| self.process(process));
    }

    fn signals(&mut self, signals: &'a Signals) {
        signals.ty.iter().for_each(|ty| self.ty(ty));
        self.exprs(signals.names.iter().flat_map(|name| &name.1));
    }

    fn ty(&mut self, ty: &'a TypeExpr) {
        match &ty.kind {
            TypeKind::Scalar(_) => {}
            TypeKind::Range(_, low, high) => self.exprs([low, high]),
            TypeKind::Named(name) => _ = self.mention(SymbolKind::Type, name),
            TypeKind::Array(sizes, element) => {
                self.exprs(sizes);
                deep(|| self.ty(element));
            }
            TypeKind::Enum(tags) => {
                // One type may be written for several names.
                for tag in tags {
                    if !self.declared_at.contains_key(&tag.span) {
                        self.add(SymbolKind::Tag, tag, Some(ty));
                    }
                }
            }
            TypeKind::Struct(fields) => fields.iter().for_each(|signals| {
                self.add_all(SymbolKind::Field, signals);
                deep(|| self.signals(signals));
            }),
        }
    }

    fn rounds(&mut self, rounds: &'a [Rounds], body: impl FnOnce(&mut Self)) {
        self.nested(|this| {
            for each in rounds {
                this.exprs(each.first.iter().chain([&each.last]).chain(&each.step));
                each.index.iter().for_each(|name| _ = this.add(SymbolKind::Constant, name, None));
            }
            body(this);
        });
    }

    fn target(&mut self, target: &'a Target) {
        self.mention(SymbolKind::Signal, &target.name);
        target.path.iter().for_each(|selector| self.selector(selector));
    }

    fn selector(&mut self, selector: &'a Selector) {
        match selector {
            Selector::Index(index) => self.exprs([index]),
            Selector::Field(name) => self.members_used.push((SymbolKind::Field, name)),
        }
    }

    fn process(&mut self, process: &'a Process) {
        let inside = |this: &mut Self| {
            process.children().into_iter().for_each(|child| deep(|| this.process(child)))
        };
        match &process.kind {
            ProcessKind::Where(_, locals) => self.nested(|this| {
                this.declare(locals);
                this.visit(locals);
                inside(this);
            }),
            ProcessKind::Hide(_, names) | ProcessKind::Keep(_, names) => self.nested(|this| {
                names.iter().for_each(|name| this.mention_or_add(name, None));
                inside(this);
            }),
            ProcessKind::Loop { rounds, .. } => self.rounds(rounds, inside),
            ProcessKind::Case { subject, branches, .. } => {
                let choices = branches.iter().flat_map(|branch| &branch.0);
                self.exprs(choices.flat_map(|(first, last)| [first].into_iter().chain(last)));
                self.exprs([subject]);
                inside(self);
            }
            ProcessKind::Define(targets, _, value) => {
                targets.iter().for_each(|target| self.target(target));
                self.exprs([value]);
            }
            ProcessKind::Der { target, derivative, init, reset } => {
                self.target(target);
                self.exprs([derivative].into_iter().chain(init).chain(reset));
            }
            ProcessKind::Clocks(first, rest) => {
                self.exprs([first].into_iter().chain(rest.iter().map(|other| &other.1)))
            }
            ProcessKind::Order(signals, condition) => self.exprs(signals.iter().chain(condition)),
            ProcessKind::Expr(expr) => self.exprs([expr]),
            ProcessKind::Composition(_) | ProcessKind::Error => inside(self),
        }
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) {
        exprs.into_iter().for_each(|expr| deep(|| self.expr(expr)));
    }

    fn expr(&mut self, expr: &'a Expr) {
        use ExprKind::*;
        let value = |init: &'a Init| if let Init::Value(value) = init { Some(value) } else { None };
        match &*expr.kind {
            Boolean(_) | Integer(_) | Real(_) | Char(_) | String(_) | Error => {}
            Tag(name) => self.members_used.push((SymbolKind::Tag, name)),
            Name(name) | Previous(name) => _ = self.mention(SymbolKind::Signal, name),
            Unary(_, x) | Clock(x) | Sample(x) => self.exprs([x]),
            Binary(_, a, b) | Same(a, b) | Temporal(_, a, b) => self.exprs([a, b]),
            If(a, b, c) | Interval { operand: a, start: b, stop: c, .. } => self.exprs([a, b, c]),
            Delay(x, depth, init) => self.exprs([x].into_iter().chain(depth).chain(value(init))),
            Window(a, b, init) | Cell(a, b, init) => {
                self.exprs([a, b].into_iter().chain(value(init)))
            }
            Var(x, init) => self.exprs([x].into_iter().chain(value(init))),
            Call { name, parameters, arguments } => {
                _ = self.mention(SymbolKind::Process, name) || self.mention(SymbolKind::Type, name);
                self.exprs(parameters.iter().chain(arguments.iter().flatten()));
            }
            Array(items) | Tuple(items) => self.exprs(items),
            Comprehension(rounds, element) => self.rounds(rounds, |this| this.exprs([element])),
            Select(x, selector) => {
                self.exprs([x]);
                self.selector(selector);
            }
            Update(array, indices, new) => self.exprs([array, new].into_iter().chain(indices)),
        }
    }
}
