//! Resolves names, evaluates what is static, and expands calls, cases and loops in place.

mod builtins;
mod calls;
mod cases;
mod declarations;
mod expressions;
mod loops;
mod main_process;
mod scope;
mod statements;
mod well_formed;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::flat::{Constraint, Equation, Flat, How, Kind, Node, NodeId, Role, Rule, Var, VarId};
use crate::kernel::{InstanceId, Origin};
use crate::modules::Program;
use crate::syntax::ast::{Definition, Model};
use crate::value::Value;
use crate::{Code, Diagnostic, Id, IdVec, Sources, Span, limits};
use scope::{Scope, ScopeId};

pub fn expand<'a>(
    program: &'a Program,
    sources: &'a Sources,
    scalar: bool,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Flat<'a>> {
    let mut expander = Expander::run(program, sources, !scalar);
    // Each continuous state needs equations of its own, to be sorted into its island.
    if expander.flat.timed && !expander.flat.loops.is_empty() {
        expander = Expander::run(program, sources, false);
    }
    expander.flat.scalar = scalar || expander.flat.timed;
    let Expander { flat, diagnostics: mut found, work, .. } = expander;
    let whole = work <= limits::EXPANDED_SIZE && !flat.instances.is_empty();
    if whole {
        well_formed::check(&flat, &mut found);
    }
    let mut seen = FxHashSet::default();
    diagnostics.extend(found.into_iter().filter(|d| seen.insert((d.code, d.span()))));
    whole.then_some(flat)
}

struct Expander<'a> {
    program: &'a Program,
    flat: Flat<'a>,
    diagnostics: Vec<Diagnostic>,
    scopes: IdVec<ScopeId, Scope<'a>>,
    modules: FxHashMap<&'a str, ScopeId>,
    strings: FxHashMap<&'a str, u64>,
    /// The models being expanded, to catch recursion.
    active: FxHashSet<*const Model>,
    keep_loops: bool,
    /// Counts every node ever made, so that expansion ends even if they are dropped again.
    work: usize,
    scope: ScopeId,
    instance: InstanceId,
    mode: Option<VarId>,
}

/// How much had been expanded at some moment.
#[derive(Clone, Copy)]
struct Mark {
    vars: usize,
    nodes: usize,
    equations: usize,
    constraints: usize,
    diagnostics: usize,
}

impl Mark {
    fn precedes(self, var: VarId) -> bool {
        var.index() >= self.vars
    }
}

impl<'a> Expander<'a> {
    fn run(program: &'a Program, sources: &'a Sources, keep_loops: bool) -> Self {
        let flat = Flat {
            sources,
            vars: IdVec::default(),
            nodes: IdVec::default(),
            equations: vec![],
            constraints: vec![],
            inputs: vec![],
            outputs: vec![],
            loops: IdVec::default(),
            externals: vec![],
            instances: IdVec::default(),
            enums: Default::default(),
            strings: vec![],
            timed: false,
            scalar: false,
            tables: vec![],
        };
        let mut expander = Expander {
            program,
            flat,
            diagnostics: vec![],
            scopes: IdVec::default(),
            modules: FxHashMap::default(),
            strings: FxHashMap::default(),
            active: FxHashSet::default(),
            keep_loops,
            work: 0,
            scope: ScopeId(0),
            instance: InstanceId(0),
            mode: None,
        };
        expander.main_process();
        expander
    }

    fn origin(&self, span: Span) -> Origin {
        Origin { span, instance: self.instance }
    }

    fn report(&mut self, diagnostic: Diagnostic, span: Span, text: &str) {
        // One fault in a process is met again in each of its instances.
        const MOST: usize = 10_000;
        if self.diagnostics.len() < MOST || diagnostic.code == Code::Limit {
            self.diagnostics.push(self.flat.blame(diagnostic, self.origin(span), text));
        }
    }

    /// Reports an error, and gives a node that causes no further one.
    fn fail(&mut self, code: Code, message: String, span: Span, text: &str) -> NodeId {
        self.report(Diagnostic::new(code, message), span, text);
        self.node(Kind::Error, vec![], span)
    }

    /// Counts some work. Gives false once the program is too large.
    fn afford(&mut self, work: usize, span: Span) -> bool {
        let was_within = self.work <= limits::EXPANDED_SIZE;
        self.work = self.work.saturating_add(work);
        if was_within && self.work > limits::EXPANDED_SIZE {
            let message = format!(
                "the program expands to more than {} signals, operands, operators and calls",
                limits::EXPANDED_SIZE
            );
            let note =
                "each call, and each round of an unrolled loop, is a copy of all that is in it";
            self.report(
                Diagnostic::new(Code::Limit, message).note(note),
                span,
                "the limit is reached here",
            );
        }
        self.work <= limits::EXPANDED_SIZE
    }

    fn node(&mut self, kind: Kind, args: Vec<NodeId>, span: Span) -> NodeId {
        self.afford(1, span);
        self.flat.nodes.push(Node { kind, args, origin: self.origin(span) })
    }

    fn constant(&mut self, value: Value, span: Span) -> NodeId {
        self.node(Kind::Const(value), vec![], span)
    }

    fn var(&mut self, name: Option<&str>, span: Span) -> VarId {
        self.afford(1, span);
        self.flat.vars.push(Var {
            name: name.map(Into::into),
            declared: None,
            init: None,
            origin: self.origin(span),
            role: Role::Plain,
            mode: self.mode,
            rounds: None,
        })
    }

    /// A new variable that stands for `value`.
    fn share(&mut self, value: NodeId) -> VarId {
        let span = self.flat.nodes[value].origin.span;
        let var = self.var(None, span);
        self.define(var, value, span);
        var
    }

    fn define(&mut self, var: VarId, value: NodeId, span: Span) {
        self.equate(var, How::Defines(Definition::Total), value, span);
    }

    fn equate(&mut self, var: VarId, how: How, value: NodeId, span: Span) {
        let origin = self.origin(span);
        self.flat.equations.push(Equation { var, path: vec![], how, value, origin });
    }

    fn constrain(&mut self, rule: Rule, args: Vec<NodeId>, span: Span) {
        self.flat.constraints.push(Constraint { rule, args, origin: self.origin(span) });
    }

    fn mark(&self) -> Mark {
        Mark {
            vars: self.flat.vars.len(),
            nodes: self.flat.nodes.len(),
            equations: self.flat.equations.len(),
            constraints: self.flat.constraints.len(),
            diagnostics: self.diagnostics.len(),
        }
    }

    fn nodes_since(&self, mark: Mark) -> impl Iterator<Item = NodeId> + use<> {
        (mark.nodes..self.flat.nodes.len()).map(NodeId::new)
    }

    /// Gives the equations made since `mark` their own copy of each outer variable that they
    /// define and that `pick` takes. Returns each outer variable with its copy.
    fn localise(
        &mut self,
        mark: Mark,
        pick: impl Fn(&Equation, &Var) -> bool,
    ) -> Vec<(VarId, VarId)> {
        let mut copies = FxHashMap::default();
        let mut order = vec![];
        for index in mark.equations..self.flat.equations.len() {
            let equation = &self.flat.equations[index];
            let (outer, origin) = (equation.var, equation.origin);
            if !mark.precedes(outer) && pick(equation, &self.flat.vars[outer]) {
                let var = &self.flat.vars[outer];
                // An input must keep its equation, for which it is then blamed.
                if var.role != Role::Plain {
                    continue;
                }
                let copy = Var { mode: self.mode, origin, ..var.clone() };
                self.flat.equations[index].var = *copies.entry(outer).or_insert_with(|| {
                    order.push(outer);
                    self.flat.vars.push(copy)
                });
            }
        }
        if !copies.is_empty() {
            for id in self.nodes_since(mark) {
                if let Kind::Var(var) = &mut self.flat.nodes[id].kind {
                    *var = copies.get(var).copied().unwrap_or(*var);
                }
            }
        }
        order.into_iter().map(|outer| (outer, copies[&outer])).collect()
    }
}
