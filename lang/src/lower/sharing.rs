//! Value numbering: two occurrences of one pure expression give one signal.
//!
//! This matters beyond size. The clock calculus does not look into a comparison, so it knows that
//! `when x > 0` and `when y > 0` are one clock, where `y := x`, only because they are one signal.
//!
//! A signal's key is the signal that it is a copy of. Once a signal has been part of some key, its
//! own must not change, or the tables would no longer find what they hold.

use std::sync::Arc;

use bitvec::vec::BitVec;
use rustc_hash::FxHashMap;

use crate::kernel::{Def, Operand, SignalId, Timed};
use crate::{Id, IdVec};

#[derive(Default)]
pub struct Sharing {
    /// The signal that each one is a plain copy of, or itself.
    original: IdVec<SignalId, SignalId>,
    /// The signals that are part of some key, and whose original must stay as it is.
    keyed: BitVec,
    /// By their definitions, with each operand replaced by its key.
    pub by_def: FxHashMap<Def, SignalId>,
    pub derived: FxHashMap<Key, SignalId>,
}

impl Sharing {
    /// Takes note of a new signal.
    pub fn add(&mut self, id: SignalId) {
        self.original.push(id);
        self.keyed.push(false);
    }

    /// What stands for a signal and all its copies.
    pub fn key(&mut self, id: SignalId) -> SignalId {
        self.keyed.set(id.index(), true);
        self.original[id]
    }

    pub fn note_copy(&mut self, copy: SignalId, of: SignalId) {
        if !self.keyed[copy.index()] {
            self.original[copy] = self.key(of);
        }
    }

    fn operand_key(&mut self, operand: &Operand) -> Operand {
        operand.signal().map_or_else(|| operand.clone(), |id| Operand::Signal(self.key(id)))
    }

    pub fn def_key(&mut self, def: &Def) -> Def {
        let mut key = def.clone();
        match &mut key {
            Def::Apply(_, operands) | Def::Round(_, operands) => {
                operands.iter_mut().for_each(|operand| *operand = self.operand_key(operand));
            }
            Def::When(x, b) => (*x, *b) = (self.operand_key(x), self.key(*b)),
            Def::Default(u, v) => (*u, *v) = (self.key(*u), self.key(*v)),
            Def::Delay { source: x, .. }
            | Def::Timed(
                Timed::Last(x, _)
                | Timed::Up(x)
                | Timed::Hold(x, _)
                | Timed::Timer(x, _)
                | Timed::Sweep(x),
            ) => *x = self.key(*x),
            _ => {}
        }
        key
    }
}

/// A derived operator with its operands, so that two occurrences are one signal.
#[derive(PartialEq, Eq, Hash)]
pub enum Key {
    Cell(SignalId, SignalId, Arc<[u64]>),
    Window(SignalId, Arc<[u64]>),
    Since(SignalId, SignalId, AtReset),
    Count(SignalId, Operand),
    Open([SignalId; 3]),
}

/// What a counter gives when its event and its reset come together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum AtReset {
    Zero,
    One,
}
