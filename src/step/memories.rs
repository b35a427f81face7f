//! The memories of delays. Long ones and windows are rings, so that an instant moves no data.

use std::sync::Arc;

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Def, Op, Operand, SignalId};

use super::builder::Builder;
use super::{Expr, Place, Storage, VarId};

/// A window up to this length is shifted, which is as quick and reads better.
const LONGEST_SHIFT: u32 = 4;

#[derive(Clone, Copy)]
pub struct Memory {
    pub values: VarId,
    /// In a ring, the row of the oldest value.
    position: Option<VarId>,
    /// Whether it is the ring of a window, which is written as it is read.
    slides: bool,
}

impl Builder<'_> {
    fn state(
        &mut self,
        id: SignalId,
        suffix: &str,
        ty: Scalar,
        dims: &[u32],
        init: Arc<[u64]>,
    ) -> VarId {
        let kernel = self.kernel;
        let source = kernel.reads(id).first().and_then(|&source| self.name_of(source));
        let name = self.name_of(id).or(source.map(|source| format!("{source}_before").into()));
        let name =
            name.or_else(|| Some(format!("{}_window", self.name_of(self.windowed(id)?)?).into()));
        let name = name.or_else(|| Some(format!("{}_memory", kernel.names_in(id).first()?).into()));
        let name = name.map(|name| format!("{name}{suffix}").into());
        let var = self.program.declare(name, ty, dims, Storage::State);
        self.program.vars[var].init = init;
        var
    }

    pub fn name_of(&self, id: SignalId) -> Option<Arc<str>> {
        self.kernel.signals[id].name.clone().or_else(|| self.analysis.aliases.get(&id).cloned())
    }

    fn memory(&mut self, id: SignalId) -> Memory {
        let signal = &self.kernel.signals[id];
        if let (None, Def::Delay { depth, init, .. }) = (self.memories.get(&id), &signal.def) {
            let dims = if *depth > 1 {
                [&[*depth], &signal.dims[..]].concat()
            } else {
                signal.dims.to_vec()
            };
            let values = self.state(id, "", signal.ty, &dims, init.in_a_run(depth * signal.size()));
            let position = (*depth > 1)
                .then(|| self.state(id, "_oldest", Scalar::Integer, &[], Arc::default()));
            let var = &mut self.program.vars[values];
            (var.delay, var.starts_anywhere) = (Some(id), init.given().is_none());
            var.range = self.for_proofs.then(|| self.analysis.range_of_delay(id)).flatten();
            position
                .inspect(|&var| self.program.vars[var].range = Some((0, i64::from(*depth) - 1)));
            self.memories.insert(id, Memory { values, position, slides: false });
        }
        self.memories[&id]
    }

    fn row_of(&self, memory: Memory, row: Expr, size: u32) -> Place {
        self.program.place(memory.values).offset(Expr::exact(
            Binary::Multiply,
            row,
            Expr::integer(size),
        ))
    }

    /// The place that a delay reads, and later overwrites.
    fn oldest(&mut self, id: SignalId) -> Place {
        let memory = self.memory(id);
        let row = memory
            .position
            .map_or(Expr::integer(0), |position| self.keep(self.program.load(position)));
        self.row_of(memory, row, self.kernel.signals[id].size())
    }

    fn advance(&mut self, position: VarId, rows: u32) {
        let now = self.program.load(position);
        let wraps = Expr::compare(Comparison::Equal, now.clone(), Expr::integer(rows - 1));
        self.assign(
            position,
            Expr::select(wraps, Expr::integer(0), Expr::exact(Binary::Add, now, Expr::integer(1))),
        );
    }

    /// The shift that makes a window of this delay, and what it shifts in.
    fn shift_of(&self, id: SignalId) -> Option<(SignalId, &Operand)> {
        let signals = &self.kernel.signals;
        let Def::Delay { source, depth: 1, .. } = signals[id].def else { return None };
        let Def::Apply(Op::Copy, copied) = &signals[source].def else { return None };
        let shift = copied[0].signal()?;
        let Def::Apply(Op::Shift, x) = &signals[shift].def else { return None };
        (x[0] == Operand::Signal(id)).then_some((shift, &x[1]))
    }

    fn windowed(&self, id: SignalId) -> Option<SignalId> {
        self.shift_of(id)?.1.signal()
    }

    /// That shift, if a ring can take the place of both.
    fn window_of(&self, id: SignalId) -> Option<SignalId> {
        let (signals, (shift, _)) = (&self.kernel.signals, self.shift_of(id)?);
        let is_free = !self.scope.early.contains(&shift)
            && ![id, shift].iter().any(|id| self.scope.fixed.contains(id));
        let is_alone = self.analysis.readers[id] == 1 && !self.scope.copied.contains(&id);
        let is_long = signals[id].dims[0] > LONGEST_SHIFT && !self.for_proofs;
        (is_long && is_free && is_alone).then_some(shift)
    }

    /// The value of a delay.
    pub fn recall(&mut self, id: SignalId) -> Expr {
        let signal = &self.kernel.signals[id];
        if let (Some(_), Def::Delay { init, .. }) = (self.window_of(id), &signal.def) {
            // Each row is kept twice, so that the newest rows always lie side by side.
            let init = init.in_a_run(signal.size()).repeat(2);
            let values = self.state(id, "", signal.ty, &[2 * signal.size()], init.into());
            let position = Some(self.state(id, "_oldest", Scalar::Integer, &[], Arc::default()));
            self.memories.insert(id, Memory { values, position, slides: true });
            return self.program.load(values);
        }
        let value = Expr::Load(self.oldest(id));
        if !self.scope.copied.contains(&id) {
            return value;
        }
        let copy = self.like(id);
        self.store(copy.clone(), value, &signal.dims);
        Expr::Load(copy)
    }

    /// The window that `id` shifts, if it is in a ring.
    pub fn slide(&mut self, id: SignalId, x: &[Operand]) -> Option<Expr> {
        let memory = *self.memories.get(&x[0].signal()?).filter(|memory| memory.slides)?;
        let (position, dims) = (memory.position?, &self.kernel.signals[id].dims);
        let (size, newest) = (dims[1..].iter().product(), self.operand(&x[1]));
        let row = self.keep(self.program.load(position));
        let after = |rows: u32| Expr::exact(Binary::Add, row.clone(), Expr::integer(rows));
        for copy in [0, dims[0]] {
            self.store(self.row_of(memory, after(copy), size), newest.clone(), &dims[1..]);
        }
        self.advance(position, dims[0]);
        Some(Expr::Load(self.row_of(memory, after(1), size)))
    }

    pub fn commit(&mut self, id: SignalId) {
        let signal = &self.kernel.signals[id];
        let memory = self.memory(id);
        if let (Def::Delay { source, depth, .. }, false) = (&signal.def, memory.slides) {
            let oldest = self.oldest(id);
            self.store(oldest, self.value(*source), &signal.dims);
            memory.position.into_iter().for_each(|position| self.advance(position, *depth));
        }
    }
}
