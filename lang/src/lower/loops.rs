//! Builds kernel loops. What does not depend on the round is computed outside.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::integer;
use super::structures::{packed, zero};
use super::{Lowering, Val};
use crate::flat::{How, NodeId, Role, RoundsId, VarId};
use crate::kernel::{Carried, Def, Loop, LoopResult, Op, Operand, SignalId};
use crate::{Code, Diagnostic, Scalar};

pub struct OpenLoop {
    source: Option<RoundsId>,
    rounds: u32,
    index: SignalId,
    pub body: Vec<SignalId>,
    carried: Vec<Carried>,
    /// The variables met so far. One is `None` while its equation is being rewritten.
    vars: FxHashMap<VarId, Option<Val>>,
    /// The carried variables whose first and next values are still to do.
    unfinished: Vec<VarId>,
}

impl Lowering<'_> {
    pub(super) fn loop_depth(&self, operand: &Operand) -> usize {
        operand.signal().and_then(|id| self.loop_depths.get(&id).copied()).unwrap_or(0)
    }

    /// Starts a loop, and gives its index.
    pub(super) fn open_loop(&mut self, source: Option<RoundsId>, rounds: u32) -> Operand {
        let index = self.round_input(self.open_loops.len(), Scalar::Integer, &[]);
        let name = source.and_then(|source| self.flat.loops[source].index.clone());
        self.kernel.signals[index].name = name.or(Some("i".into()));
        let (body, carried, vars, unfinished) = Default::default();
        self.open_loops.push(OpenLoop { source, rounds, index, body, carried, vars, unfinished });
        Operand::Signal(index)
    }

    fn round_input(&mut self, level: usize, ty: Scalar, dims: &[u32]) -> SignalId {
        let id = self.fresh(Def::RoundInput, ty, dims);
        self.loop_depths.insert(id, level + 1);
        id
    }

    fn level(&self, source: RoundsId) -> usize {
        self.open_loops.iter().rposition(|open| open.source == Some(source)).unwrap_or(0)
    }

    pub(super) fn round_index(&self, source: RoundsId) -> Val {
        Val::signal(self.open_loops[self.level(source)].index)
    }

    /// The value of a variable that is computed in each round.
    pub(super) fn round_var(&mut self, var: VarId, source: RoundsId) -> Val {
        let (level, ty) = (self.level(source), self.var_type(var));
        match self.open_loops[level].vars.get(&var) {
            Some(Some(val)) => return val.clone(),
            Some(None) => {
                let name = self.flat.var_name(var);
                let circuit = Diagnostic::new(
                    Code::Circuit,
                    format!("`{name}` depends on itself in the same round"),
                )
                .help(format!("`{name}[?]` is its value in the previous round"))
                .signals([name]);
                self.report(circuit, self.origin, "read here");
                return zero(&ty);
            }
            None => drop(self.open_loops[level].vars.insert(var, None)),
        }
        let val = if self.flat.vars[var].role == Role::Carried {
            self.open_loops[level].unfinished.push(var);
            packed(&ty, &[], "", &mut |ty, dims, _| {
                let ty = if ty == Scalar::Event { Scalar::Boolean } else { ty };
                Operand::Signal(self.round_input(level, ty, dims))
            })
        } else {
            if let [first, second, ..] = self.equations[var][..] {
                self.defined_twice(
                    &self.flat.var_name(var),
                    self.flat.equations[first].origin,
                    self.flat.equations[second].origin,
                );
            }
            self.expr_as(self.flat.equations[self.equations[var][0]].value, &ty)
        };
        let name = &self.flat.vars[var].name;
        if let Val::Leaf(Operand::Signal(id)) = val
            && self.kernel.signals[id].def.is_in_loop()
            && self.kernel.signals[id].name.is_none()
        {
            self.kernel.signals[id].name.clone_from(name);
        }
        self.open_loops[level].vars.insert(var, Some(val.clone()));
        val
    }

    /// Rewrites `value` inside a loop of the source, and gives its values or its last one.
    pub(super) fn source_loop(&mut self, source: RoundsId, value: NodeId, collects: bool) -> Val {
        self.open_loop(Some(source), self.flat.loops[source].rounds);
        let level = self.open_loops.len() - 1;
        let value = self.expr(value);
        while let Some(var) = self.open_loops[level].unfinished.pop() {
            let (previous, ty) = (self.round_var(var, source), self.var_type(var));
            let [first, next] = [How::First, How::Next].map(|how| {
                let mut equations = self.equations[var].iter().map(|&k| &self.flat.equations[k]);
                let value =
                    equations.find(|equation| equation.how == how).map(|equation| equation.value);
                let val = value.map_or_else(|| zero(&ty), |value| self.expr_as(value, &ty));
                self.pack(&val).leaves()
            });
            for ((previous, first), next) in
                previous.leaves().iter().filter_map(Operand::signal).zip(first).zip(next)
            {
                self.open_loops[level].carried.push(Carried { previous, first, next });
            }
        }
        self.close(&value, collects)
    }

    pub(super) fn close_collecting(&mut self, value: &Val) -> Val {
        self.close(value, true)
    }

    /// The scalar that `next` gives after `len` rounds from `first`.
    pub(super) fn fold(
        &mut self,
        len: u32,
        unrolled: bool,
        first: Operand,
        next: &mut dyn FnMut(&mut Self, Operand, &Operand) -> Operand,
    ) -> Operand {
        if unrolled || self.flat.scalar {
            return (0..len).fold(first, |so_far, i| next(self, so_far, &integer(i.into())));
        }
        let index = self.open_loop(None, len);
        let level = self.open_loops.len() - 1;
        let previous = self.round_input(level, self.kernel.operand_type(&first), &[]);
        let next = next(self, Operand::Signal(previous), &index);
        self.open_loops[level].carried.push(Carried { previous, first, next });
        self.close(&Val::signal(previous), false).first().clone()
    }

    fn close(&mut self, value: &Val, collects: bool) -> Val {
        let value = self.pack(value);
        let Some(open) = self.open_loops.pop() else { return value };
        self.zip(&[value], &mut |this, leaf| this.slice(&open, &leaf[0], collects))
    }

    /// The part of a loop that one result needs.
    fn slice(&mut self, open: &OpenLoop, result: &Operand, collects: bool) -> Operand {
        let depth = self.open_loops.len() + 1;
        let carried_as: FxHashMap<SignalId, &Carried> =
            open.carried.iter().map(|c| (c.previous, c)).collect();
        // First what is read, then also what only shares the clock.
        let (mut operands, mut needed, mut reads) = (vec![], FxHashSet::default(), 0);
        let mut outside = FxHashSet::default();
        for values_only in [true, false] {
            let mut seen = FxHashSet::default();
            let mut pending: Vec<SignalId> = result.signal().into_iter().collect();
            while let Some(id) = pending.pop() {
                if self.loop_depth(&Operand::Signal(id)) < depth {
                    operands.extend(outside.insert(id).then_some(Operand::Signal(id)));
                } else if seen.insert(id) {
                    pending.extend(if values_only {
                        self.kernel.reads(id)
                    } else {
                        self.kernel.signals[id].def.mentions()
                    });
                    pending.extend(
                        carried_as
                            .get(&id)
                            .into_iter()
                            .flat_map(|c| [c.first.signal(), c.next.signal()])
                            .flatten(),
                    );
                }
            }
            if values_only {
                (needed, reads) = (seen, operands.len());
            }
        }
        let carried: Vec<Carried> =
            open.carried.iter().filter(|c| needed.contains(&c.previous)).cloned().collect();
        let (ty, mut dims) = self.shape(result);
        let result = match carried
            .iter()
            .position(|c| Some(c.previous) == result.signal())
            .filter(|_| !collects)
        {
            Some(k) => LoopResult::Carried(k),
            None => {
                dims = [&[open.rounds], &dims[..]].concat().into();
                LoopResult::Collected(result.clone())
            }
        };
        let body = open.body.iter().copied().filter(|id| needed.contains(id)).collect();
        let id = self.kernel.loops.push(Loop {
            rounds: open.rounds,
            index: open.index,
            carried,
            body,
            result,
            reads,
        });
        let is_constant = operands.is_empty();
        let result = self.apply(Op::Loop(id), operands, ty, &dims);
        // A mere counter of the rounds has whatever clock it is read on.
        result.signal().inspect(|&id| self.kernel.signals[id].elastic |= is_constant);
        result
    }
}
