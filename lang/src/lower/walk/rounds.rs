//! Rewrites the loops of the source that expansion has kept. A variable of the body is rewritten
//! when it is first read, so that the body comes out in the order of its dependencies.

use rustc_hash::FxHashMap;

use super::{Lowering, Round};
use crate::flat::{How, NodeId, Role, RoundsId, VarId};
use crate::kernel::{Carried, Operand};
use crate::lower::loops::{self, Yield};
use crate::lower::val::{Val, packed, zero};
use crate::lower::{definitions, structures};
use crate::{Code, Diagnostic, Scalar};

impl Lowering<'_> {
    fn level(&self, source: RoundsId) -> usize {
        self.rounds.iter().rposition(|round| round.source == source).unwrap_or(0)
    }

    pub(super) fn round_index(&self, source: RoundsId) -> Val {
        Val::signal(self.out.open_loops[self.level(source)].index)
    }

    /// The value of a variable that is computed in each round.
    pub(super) fn round_var(&mut self, var: VarId, source: RoundsId) -> Val {
        let (level, ty) = (self.level(source), self.types.of_var(var));
        match self.rounds[level].vars.get(&var) {
            Some(Some(val)) => return val.clone(),
            Some(None) => {
                let name = self.flat.var_name(var);
                let circuit = Diagnostic::new(
                    Code::Circuit,
                    format!("`{name}` depends on itself in the same round"),
                )
                .help(format!("`{name}[?]` is its value in the previous round"))
                .signals([name]);
                self.out.report(circuit, self.out.origin, "read here");
                return zero(&ty);
            }
            None => drop(self.rounds[level].vars.insert(var, None)),
        }
        let val = if self.flat.vars[var].role == Role::Carried {
            self.rounds[level].unfinished.push(var);
            packed(&ty, &[], "", &mut |ty, dims, _| {
                let ty = if ty == Scalar::Event { Scalar::Boolean } else { ty };
                Operand::Signal(self.out.round_input(level, ty, dims))
            })
        } else {
            if let [first, second, ..] = self.equations[var][..] {
                definitions::defined_twice(
                    &mut self.out,
                    &self.flat.var_name(var),
                    self.flat.equations[first].origin,
                    self.flat.equations[second].origin,
                );
            }
            self.expr_as(self.flat.equations[self.equations[var][0]].value, &ty)
        };
        let name = &self.flat.vars[var].name;
        if let Val::Leaf(Operand::Signal(id)) = val
            && self.out.kernel.signals[id].def.is_in_loop()
            && self.out.kernel.signals[id].name.is_none()
        {
            self.out.kernel.signals[id].name.clone_from(name);
        }
        self.rounds[level].vars.insert(var, Some(val.clone()));
        val
    }

    /// Rewrites `value` inside a loop of the source, and gives its values or its last one.
    pub(super) fn source_loop(&mut self, source: RoundsId, value: NodeId, yields: Yield) -> Val {
        let (level, info) = (self.rounds.len(), &self.flat.loops[source]);
        let index = loops::open_loop(&mut self.out, info.rounds);
        if let (Some(index), Some(name)) = (index.signal(), &info.index) {
            self.out.kernel.signals[index].name = Some(name.clone());
        }
        self.rounds.push(Round { source, vars: FxHashMap::default(), unfinished: vec![] });
        let value = self.expr(value);
        while let Some(var) = self.rounds[level].unfinished.pop() {
            let (previous, ty) = (self.round_var(var, source), self.types.of_var(var));
            let [first, next] = [How::First, How::Next].map(|how| {
                let mut equations = self.equations[var].iter().map(|&k| &self.flat.equations[k]);
                let value =
                    equations.find(|equation| equation.how == how).map(|equation| equation.value);
                let val = value.map_or_else(|| zero(&ty), |value| self.expr_as(value, &ty));
                structures::pack(&mut self.out, &val).leaves()
            });
            for ((previous, first), next) in
                previous.leaves().iter().filter_map(Operand::signal).zip(first).zip(next)
            {
                self.out.open_loops[level].carried.push(Carried { previous, first, next });
            }
        }
        self.rounds.pop();
        loops::close(&mut self.out, &value, yields)
    }
}
