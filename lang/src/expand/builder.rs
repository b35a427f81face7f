//! The flat program under construction.
//!
//! It only grows at its end, so a [`Mark`] says what one part of the source has added. That part
//! can then be inspected, given its own copies of variables, or taken back.

use rustc_hash::FxHashMap;

use super::fold::fold;
use crate::flat::{
    Constraint, Equation, Flat, How, Kind, Node, NodeId, Role, Rule, Timed, Var, VarId,
};
use crate::kernel::{InstanceId, Origin};
use crate::syntax::ast::{Definition, Temporal};
use crate::value::Value;
use crate::{Code, Diagnostic, Id, IdVec, Scalar, Sources, Span, limits};

pub struct Builder<'a> {
    pub flat: Flat<'a>,
    pub diagnostics: Vec<Diagnostic>,
    /// The call that is being expanded.
    pub instance: InstanceId,
    /// The clock of the `case` branch that is being expanded.
    pub mode: Option<VarId>,
    strings: FxHashMap<&'a str, u64>,
    /// Counts every node ever made, so that expansion ends even if they are dropped again.
    work: usize,
}

/// How much had been expanded at some moment.
#[derive(Clone, Copy)]
pub struct Mark {
    pub vars: usize,
    pub nodes: usize,
    pub equations: usize,
    pub constraints: usize,
    pub diagnostics: usize,
}

impl Mark {
    /// Whether the variable was made after the mark.
    pub fn precedes(self, var: VarId) -> bool {
        var.index() >= self.vars
    }
}

impl<'a> Builder<'a> {
    pub fn new(sources: &'a Sources) -> Self {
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
        Builder {
            flat,
            diagnostics: vec![],
            instance: InstanceId(0),
            mode: None,
            strings: FxHashMap::default(),
            work: 0,
        }
    }

    /// Whether there is a main process, and no limit has cut its expansion short.
    pub fn is_whole(&self) -> bool {
        self.work <= limits::EXPANDED_SIZE && !self.flat.instances.is_empty()
    }

    pub fn origin(&self, span: Span) -> Origin {
        Origin { span, instance: self.instance }
    }

    pub fn report(&mut self, diagnostic: Diagnostic, span: Span, text: &str) {
        // One fault in a process is met again in each of its instances.
        const MOST: usize = 10_000;
        if self.diagnostics.len() < MOST || diagnostic.code == Code::Limit {
            self.diagnostics.push(self.flat.blame(diagnostic, self.origin(span), text));
        }
    }

    /// Reports an error, and gives a node that causes no further one.
    pub fn fail(&mut self, code: Code, message: String, span: Span, text: &str) -> NodeId {
        self.report(Diagnostic::new(code, message), span, text);
        self.node(Kind::Error, vec![], span)
    }

    pub fn miscount(
        &mut self,
        name: &str,
        what: &str,
        wanted: usize,
        given: usize,
        span: Span,
    ) -> NodeId {
        let plural = if wanted == 1 { "" } else { "s" };
        let message = format!("`{name}` takes {wanted} {what}{plural}");
        self.fail(Code::WrongUse, message, span, &format!("this gives {given}"))
    }

    /// Counts some work. Gives false once the program is too large.
    pub fn afford(&mut self, work: usize, span: Span) -> bool {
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

    pub fn fits_array(&mut self, size: u64, span: Span) -> bool {
        if size > limits::ARRAY_SIZE {
            let message = format!("an array may hold at most {} values", limits::ARRAY_SIZE);
            self.report(Diagnostic::new(Code::Limit, message), span, &format!("this needs {size}"));
        }
        size <= limits::ARRAY_SIZE
    }

    pub fn node(&mut self, kind: Kind, args: Vec<NodeId>, span: Span) -> NodeId {
        self.afford(1, span);
        self.flat.nodes.push(Node { kind, args, origin: self.origin(span) })
    }

    pub fn constant(&mut self, value: Value, span: Span) -> NodeId {
        self.node(Kind::Const(value), vec![], span)
    }

    pub fn string(&mut self, text: &'a str) -> Value {
        let index = self.strings.entry(text).or_insert_with(|| {
            self.flat.strings.push(text.to_owned());
            self.flat.strings.len() as u64 - 1
        });
        Value::Scalar(Scalar::String, *index)
    }

    /// A node, or its value if all its arguments are constants.
    pub fn apply(&mut self, kind: Kind, args: Vec<NodeId>, span: Span) -> NodeId {
        match fold(&self.flat, &kind, &args) {
            Some(value) => self.constant(value, span),
            None => self.node(kind, args, span),
        }
    }

    /// A variable's value. A `case` branch sees outer signals only while it is chosen.
    pub fn read(&mut self, var: VarId, span: Span) -> NodeId {
        let node = self.node(Kind::Var(var), vec![], span);
        let var = &self.flat.vars[var];
        if var.mode == self.mode || var.role == Role::State { node } else { self.in_mode(node) }
    }

    /// The node, sampled on the clock of the `case` branch that is being expanded, if there is one.
    pub fn in_mode(&mut self, node: NodeId) -> NodeId {
        let Some(mode) = self.mode else { return node };
        let span = self.flat.nodes[node].origin.span;
        let mode = self.node(Kind::Var(mode), vec![], span);
        self.node(Kind::Temporal(Temporal::When), vec![node, mode], span)
    }

    pub fn timed(&mut self, timed: Timed, args: Vec<NodeId>, span: Span) -> NodeId {
        self.flat.timed = true;
        let node = self.node(Kind::Timed(timed), args, span);
        self.in_mode(node)
    }

    pub fn var(&mut self, name: Option<&str>, span: Span) -> VarId {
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
    pub fn share(&mut self, value: NodeId) -> VarId {
        let span = self.flat.nodes[value].origin.span;
        let var = self.var(None, span);
        self.define(var, value, span);
        var
    }

    pub fn define(&mut self, var: VarId, value: NodeId, span: Span) {
        self.equate(var, How::Defines(Definition::Total), value, span);
    }

    pub fn equate(&mut self, var: VarId, how: How, value: NodeId, span: Span) {
        let origin = self.origin(span);
        self.flat.equations.push(Equation { var, path: vec![], how, value, origin });
    }

    pub fn constrain(&mut self, rule: Rule, args: Vec<NodeId>, span: Span) {
        self.flat.constraints.push(Constraint { rule, args, origin: self.origin(span) });
    }

    pub fn mark(&self) -> Mark {
        Mark {
            vars: self.flat.vars.len(),
            nodes: self.flat.nodes.len(),
            equations: self.flat.equations.len(),
            constraints: self.flat.constraints.len(),
            diagnostics: self.diagnostics.len(),
        }
    }

    pub fn nodes_since(&self, mark: Mark) -> impl Iterator<Item = NodeId> + use<> {
        (mark.nodes..self.flat.nodes.len()).map(NodeId::new)
    }

    /// Forgets a trial round. Its variables stay, since a scope around it may have declared one
    /// freely, but they have no equation, no reader and no memory.
    pub fn roll_back(&mut self, mark: Mark) {
        for var in (mark.vars..self.flat.vars.len()).map(VarId::new) {
            self.flat.vars[var].role = Role::Plain;
        }
        self.flat.nodes.truncate(mark.nodes);
        self.flat
            .tables
            .truncate(self.flat.tables.partition_point(|table| table.0.index() < mark.nodes));
        self.flat.equations.truncate(mark.equations);
        self.flat.constraints.truncate(mark.constraints);
        let found = self.diagnostics.split_off(mark.diagnostics);
        self.diagnostics.extend(found.into_iter().filter(|d| d.code != Code::NotConstant));
    }

    /// Gives the equations made since `mark` their own copy of each outer variable that they
    /// define and that `pick` takes. Returns each outer variable with its copy.
    pub fn localise(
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
