//! Expands loops. One whose body is pointwise stays a loop. Any other is unrolled, so that each
//! round has its own state and clocks.
//!
//! ```text
//! array i to 1 of r := r[?] + A[i] with r := 0 end   =>   (| r0 := 0 + A[0] | r1 := r0 + A[1] | r := r1 |)
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::{Binding, Space};
use super::{Expander, Mark};
use crate::flat::{Equation, How, Kind, Loop, NodeId, Role, RoundsId, Rule, Step, Var, VarId};
use crate::syntax::ast::{Definition, Expr, Process, Rounds};
use crate::value::Value;
use crate::{Code, Diagnostic, Id, Span, Type};

/// The values that an index takes.
#[derive(Clone, Copy)]
struct Range {
    first: i64,
    step: i64,
    count: u32,
}

impl Range {
    /// The index in an unrolled round. It is an `integer`, as in a loop that is kept.
    fn index<'a>(self, round: u32) -> Binding<'a> {
        Binding::Constant(Value::integer(self.first + self.step * i64::from(round)).declared())
    }
}

/// What `r[?]` stands for: a constant or a variable.
type Starts = FxHashMap<VarId, Kind>;

const TOTAL: How = How::Defines(Definition::Total);

impl<'a> Expander<'a> {
    pub(super) fn iterate(
        &mut self,
        rounds: &'a [Rounds],
        body: &'a Process,
        start: Option<&'a Process>,
        span: Span,
    ) {
        let Some((header, inner)) = rounds.split_first() else { return self.process(body) };
        let mut previous = start.map(|start| self.starts(start)).unwrap_or_default();
        let Some(range) = self.range(header) else {
            return self.first_round_only(header, inner, body, span);
        };
        let round = |this: &mut Self, index| {
            this.with_index(header, index, |this| this.iterate(inner, body, None, span));
        };
        if self.keep_loops && range.count > 1 {
            let (mark, id) = (self.mark(), self.new_loop(header, range));
            round(self, Binding::Index(id, range.first, range.step));
            if self.is_pointwise(mark) && self.defines_whole(mark, id) {
                return self.close_loop(mark, id, &previous, span);
            }
            self.roll_back(mark);
        }
        for k in 0..range.count {
            if !self.afford(1, span) {
                return;
            }
            let mark = self.mark();
            round(self, range.index(k));
            let copies = self
                .localise(mark, |equation, _| equation.how == TOTAL && equation.path.is_empty());
            let before =
                copies.iter().filter_map(|(var, _)| Some((*var, previous.get(var)?.clone())));
            self.replace_previous(mark, &before.collect());
            previous.extend(copies.into_iter().map(|(var, copy)| (var, Kind::Var(copy))));
        }
        let mut finals: Vec<_> = previous.into_iter().collect();
        finals.sort_by_key(|(var, _)| *var);
        for (var, last) in finals {
            let value = self.node(last, vec![], span);
            self.define(var, value, span);
        }
    }

    /// After an error in its header, a loop still defines its signals and shows its own errors.
    fn first_round_only(
        &mut self,
        header: &'a Rounds,
        inner: &'a [Rounds],
        body: &'a Process,
        span: Span,
    ) {
        let mark = self.mark();
        self.with_index(header, Binding::Broken, |this| this.iterate(inner, body, None, span));
        let broken = self.flat.equations[mark.equations..].iter().map(|e| (e.var, Kind::Error));
        self.replace_previous(mark, &broken.collect());
    }

    pub(super) fn comprehension(
        &mut self,
        rounds: &'a [Rounds],
        element: &'a Expr,
        span: Span,
    ) -> NodeId {
        let Some((header, inner)) = rounds.split_first() else { return self.expr(element) };
        let range = match self.range(header) {
            Some(range) if range.count > 0 => range,
            Some(_) => {
                return self.fail(
                    Code::BadSize,
                    "an array needs an element".into(),
                    span,
                    "this has none",
                );
            }
            None => return self.node(Kind::Error, vec![], span),
        };
        let round = |this: &mut Self, index| {
            this.with_index(header, index, |this| this.comprehension(inner, element, span))
        };
        let (mark, id) = (self.mark(), self.new_loop(header, range));
        let value = round(self, Binding::Index(id, range.first, range.step));
        if let Some(value) = self.flat.constant(value).cloned() {
            let size =
                value.ty(&self.flat.enums).map_or(1, |ty| ty.size()) * u64::from(range.count);
            if !self.fits_array(size, span) || !self.afford(range.count as usize / 16, span) {
                return self.node(Kind::Error, vec![], span);
            }
            return self.constant(Value::Array(vec![value; range.count as usize].into()), span);
        }
        // What reads nothing but its own index is a table, which is worked out here.
        let varies = self.nodes_since(mark).any(|node| match self.flat.nodes[node].kind {
            Kind::RoundIndex(other) => other < id,
            ref kind => !kind.is_pointwise(),
        });
        let local = self.flat.equations[mark.equations..].iter().all(|e| mark.precedes(e.var));
        if self.keep_loops && varies && local && self.is_pointwise(mark) {
            self.enter_loop(mark, id);
            return self.node(Kind::Collect(id), vec![value], span);
        }
        self.roll_back(mark);
        let mut items = vec![];
        for k in 0..range.count {
            if !self.afford(1, span) {
                return self.node(Kind::Error, vec![], span);
            }
            items.push(round(self, range.index(k)));
        }
        self.apply(Kind::Array, items, span)
    }

    fn new_loop(&mut self, header: &Rounds, range: Range) -> RoundsId {
        let index = header.index.as_ref().map(|name| name.text.as_str().into());
        self.flat.loops.push(Loop { index, rounds: range.count })
    }

    fn with_index<T>(
        &mut self,
        header: &'a Rounds,
        index: Binding<'a>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.nested(|this| {
            if let Some(name) = &header.index {
                this.bind(Space::Value, name, index);
            }
            work(this)
        })
    }

    fn range(&mut self, header: &'a Rounds) -> Option<Range> {
        let mut bound = |expr: Option<&'a Expr>, default| {
            expr.map_or(Some(default), |expr| self.integer(expr, "the bound of a loop"))
        };
        let (first, step) = (bound(header.first.as_ref(), 0)?, bound(header.step.as_ref(), 1)?);
        let last = i128::from(bound(Some(&header.last), 0)?) - i128::from(header.counted);
        if step == 0 {
            let span = header.step.as_ref().unwrap_or(&header.last).span;
            self.report(
                Diagnostic::new(Code::BadSize, "the step of a loop cannot be zero"),
                span,
                "this is 0",
            );
            return None;
        }
        let distance = (last - i128::from(first)) * i128::from(step.signum());
        let count = if distance < 0 { 0 } else { distance / i128::from(step).abs() + 1 };
        let count = u64::try_from(count).unwrap_or(u64::MAX);
        self.fits_array(count, header.last.span).then_some(Range {
            first,
            step,
            count: count as u32,
        })
    }

    /// Expands the `with` part of a loop.
    fn starts(&mut self, start: &'a Process) -> Starts {
        let mark = self.mark();
        self.process(start);
        let mut starts = Starts::default();
        for (var, copy) in
            self.localise(mark, |equation, _| equation.how == TOTAL && equation.path.is_empty())
        {
            let index =
                self.flat.equations.iter().rposition(|e| e.var == copy).unwrap_or(mark.equations);
            let constant = self.flat.constant(self.flat.equations[index].value).and_then(|value| {
                let declared = self.flat.vars[copy].declared.as_ref();
                declared.map_or(Some(value.clone()), |ty| {
                    Some(value.to(ty, &self.flat.enums)?.declared())
                })
            });
            let is_read = |id| matches!(self.flat.nodes[id].kind, Kind::Var(read) if read == copy);
            let start = match constant.filter(|_| !self.nodes_since(mark).any(is_read)) {
                // A constant takes the clock of the round that reads it.
                Some(value) => {
                    self.flat.equations.remove(index);
                    Kind::Const(value)
                }
                None => Kind::Var(copy),
            };
            starts.insert(var, start);
        }
        starts
    }

    fn replace_previous(&mut self, mark: Mark, by: &Starts) {
        for id in self.nodes_since(mark) {
            let kind = &mut self.flat.nodes[id].kind;
            if let Kind::Previous(var) = kind
                && let Some(value) = by.get(var)
            {
                *kind = value.clone();
            }
        }
    }

    fn is_pointwise(&self, mark: Mark) -> bool {
        let node = |id| match &self.flat.nodes[id].kind {
            Kind::Var(var) | Kind::Previous(var) => self.flat.vars[*var].role != Role::State,
            kind => kind.is_pointwise(),
        };
        let equation = |e: &Equation| match e.how {
            TOTAL => e.path.is_empty() || !mark.precedes(e.var),
            how => matches!(how, How::First | How::Next),
        };
        self.diagnostics.len() == mark.diagnostics
            && self.nodes_since(mark).all(node)
            && self.flat.equations[mark.equations..].iter().all(equation)
            && self.flat.constraints[mark.constraints..].iter().all(|c| c.rule == Rule::Function)
    }

    /// Whether each array that the body defines by elements is filled in order, and never read.
    fn defines_whole(&self, mark: Mark, id: RoundsId) -> bool {
        let read: FxHashSet<VarId> = (self.nodes_since(mark))
            .filter_map(|node| match self.flat.nodes[node].kind {
                Kind::Var(var) => Some(var),
                _ => None,
            })
            .collect();
        let fills = |equation: &Equation| {
            let mut ty = self.flat.vars[equation.var].declared.as_ref()?;
            for (k, step) in equation.path.iter().enumerate() {
                let (Step::Index(index), Type::Array(len, element)) = (step, ty) else {
                    return None;
                };
                let last = k + 1 == equation.path.len();
                match self.flat.nodes[*index].kind {
                    Kind::RoundIndex(of)
                        if last && of == id && *len == self.flat.loops[id].rounds => {}
                    Kind::RoundIndex(of) if !last && of != id => {}
                    Kind::Const(_) if !last => {}
                    _ => return None,
                }
                ty = element;
            }
            (!read.contains(&equation.var)).then_some(())
        };
        self.flat.equations[mark.equations..].iter().all(|e| match e.path.is_empty() {
            true => mark.precedes(e.var) || self.flat.vars[e.var].role == Role::Plain,
            false => fills(e).is_some(),
        })
    }

    /// Forgets a trial round. Its variables stay, since a scope around it may have declared one
    /// freely, but they have no equation, no reader and no memory.
    fn roll_back(&mut self, mark: Mark) {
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

    /// Puts the variables made since `mark` inside the loop.
    fn enter_loop(&mut self, mark: Mark, id: RoundsId) {
        self.flat.constraints.truncate(mark.constraints);
        let defined: FxHashSet<VarId> =
            self.flat.equations[mark.equations..].iter().map(|e| e.var).collect();
        for var in
            (mark.vars..self.flat.vars.len()).map(VarId::new).filter(|var| defined.contains(var))
        {
            self.flat.vars[var].rounds.get_or_insert(id);
        }
    }

    fn close_loop(&mut self, mark: Mark, id: RoundsId, starts: &Starts, span: Span) {
        let copies = self.localise(mark, |equation, _| equation.path.is_empty());
        for index in mark.equations..self.flat.equations.len() {
            if self.flat.equations[index].path.pop().is_some() {
                let element = self.flat.equations[index].value;
                self.flat.equations[index].value =
                    self.node(Kind::Collect(id), vec![element], span);
            }
        }
        let mut carried = Starts::default();
        for &(var, copy) in &copies {
            let previous =
                self.flat.vars.push(Var { role: Role::Carried, ..self.flat.vars[copy].clone() });
            let next = self.node(Kind::Var(copy), vec![], span);
            self.equate(previous, How::Next, next, span);
            carried.insert(var, Kind::Var(previous));
        }
        let looks_back: FxHashSet<VarId> = (self.nodes_since(mark))
            .filter_map(|node| match self.flat.nodes[node].kind {
                Kind::Previous(var) => Some(var),
                _ => None,
            })
            .collect();
        self.replace_previous(mark, &carried);
        self.enter_loop(mark, id);
        for (var, _) in copies {
            let Kind::Var(previous) = carried[&var] else { continue };
            // With no start of its own, a loop goes on from the previous round of the one around it.
            let outer = looks_back.contains(&var).then_some(Kind::Previous(var));
            if let Some(start) = starts.get(&var).cloned().or(outer) {
                let first = self.node(start, vec![], span);
                self.equate(previous, How::First, first, span);
            }
            let last = self.node(Kind::Var(previous), vec![], span);
            let value = self.node(Kind::Final(id), vec![last], span);
            self.define(var, value, span);
        }
    }
}
