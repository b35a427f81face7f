//! Expands loops. One whose body is pointwise stays a loop. Any other is unrolled, so that each
//! round has its own state and clocks.
//!
//! ```text
//! array i to 1 of r := r[?] + A[i] with r := 0 end   =>   (| r0 := 0 + A[0] | r1 := r0 + A[1] | r := r1 |)
//! ```

use super::{Expander, Loops};
use crate::expand::rounds::{self, Starts, TOTAL};
use crate::expand::scope::{Binding, Space};
use crate::flat::{Kind, NodeId};
use crate::syntax::ast::{Expr, Process, Rounds};
use crate::value::Value;
use crate::{Code, Diagnostic, Span};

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
        if self.loops == Loops::Kept && range.count > 1 {
            let (mark, id) =
                (self.out.mark(), rounds::new_loop(&mut self.out, header, range.count));
            round(self, Binding::Index(id, range.first, range.step));
            if rounds::is_pointwise(&self.out, mark) && rounds::defines_whole(&self.out, mark, id) {
                return rounds::close_loop(&mut self.out, mark, id, &previous, span);
            }
            self.out.roll_back(mark);
        }
        for k in 0..range.count {
            if !self.out.afford(1, span) {
                return;
            }
            let mark = self.out.mark();
            round(self, range.index(k));
            let copies = self
                .out
                .localise(mark, |equation, _| equation.how == TOTAL && equation.path.is_empty());
            let before =
                copies.iter().filter_map(|(var, _)| Some((*var, previous.get(var)?.clone())));
            rounds::replace_previous(&mut self.out, mark, &before.collect());
            previous.extend(copies.into_iter().map(|(var, copy)| (var, Kind::Var(copy))));
        }
        let mut finals: Vec<_> = previous.into_iter().collect();
        finals.sort_by_key(|(var, _)| *var);
        for (var, last) in finals {
            let value = self.out.node(last, vec![], span);
            self.out.define(var, value, span);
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
        let mark = self.out.mark();
        self.with_index(header, Binding::Broken, |this| this.iterate(inner, body, None, span));
        let broken = self.out.flat.equations[mark.equations..].iter().map(|e| (e.var, Kind::Error));
        let broken: Starts = broken.collect();
        rounds::replace_previous(&mut self.out, mark, &broken);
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
                return self.out.fail(
                    Code::BadSize,
                    "an array needs an element".into(),
                    span,
                    "this has none",
                );
            }
            None => return self.out.node(Kind::Error, vec![], span),
        };
        let round = |this: &mut Self, index| {
            this.with_index(header, index, |this| this.comprehension(inner, element, span))
        };
        let (mark, id) = (self.out.mark(), rounds::new_loop(&mut self.out, header, range.count));
        let value = round(self, Binding::Index(id, range.first, range.step));
        if let Some(value) = self.out.flat.constant(value).cloned() {
            let size =
                value.ty(&self.out.flat.enums).map_or(1, |ty| ty.size()) * u64::from(range.count);
            if !self.out.fits_array(size, span) || !self.out.afford(range.count as usize / 16, span)
            {
                return self.out.node(Kind::Error, vec![], span);
            }
            return self.out.constant(Value::Array(vec![value; range.count as usize].into()), span);
        }
        // What reads nothing but its own index is a table, which is worked out here.
        let varies = self.out.nodes_since(mark).any(|node| match self.out.flat.nodes[node].kind {
            Kind::RoundIndex(other) => other < id,
            ref kind => !kind.is_pointwise(),
        });
        let local = self.out.flat.equations[mark.equations..].iter().all(|e| mark.precedes(e.var));
        if self.loops == Loops::Kept && varies && local && rounds::is_pointwise(&self.out, mark) {
            rounds::enter_loop(&mut self.out, mark, id);
            return self.out.node(Kind::Collect(id), vec![value], span);
        }
        self.out.roll_back(mark);
        let mut items = vec![];
        for k in 0..range.count {
            if !self.out.afford(1, span) {
                return self.out.node(Kind::Error, vec![], span);
            }
            items.push(round(self, range.index(k)));
        }
        self.out.apply(Kind::Array, items, span)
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
            self.out.report(
                Diagnostic::new(Code::BadSize, "the step of a loop cannot be zero"),
                span,
                "this is 0",
            );
            return None;
        }
        let distance = (last - i128::from(first)) * i128::from(step.signum());
        let count = if distance < 0 { 0 } else { distance / i128::from(step).abs() + 1 };
        let count = u64::try_from(count).unwrap_or(u64::MAX);
        self.out.fits_array(count, header.last.span).then_some(Range {
            first,
            step,
            count: count as u32,
        })
    }

    /// Expands the `with` part of a loop.
    fn starts(&mut self, start: &'a Process) -> Starts {
        let mark = self.out.mark();
        self.process(start);
        let mut starts = Starts::default();
        for (var, copy) in
            self.out.localise(mark, |equation, _| equation.how == TOTAL && equation.path.is_empty())
        {
            let index = self
                .out
                .flat
                .equations
                .iter()
                .rposition(|e| e.var == copy)
                .unwrap_or(mark.equations);
            let constant =
                self.out.flat.constant(self.out.flat.equations[index].value).and_then(|value| {
                    let declared = self.out.flat.vars[copy].declared.as_ref();
                    declared.map_or(Some(value.clone()), |ty| {
                        Some(value.to(ty, &self.out.flat.enums)?.declared())
                    })
                });
            let is_read =
                |id| matches!(self.out.flat.nodes[id].kind, Kind::Var(read) if read == copy);
            let start = match constant.filter(|_| !self.out.nodes_since(mark).any(is_read)) {
                // A constant takes the clock of the round that reads it.
                Some(value) => {
                    self.out.flat.equations.remove(index);
                    Kind::Const(value)
                }
                None => Kind::Var(copy),
            };
            starts.insert(var, start);
        }
        starts
    }
}
