//! The variables that the code of a timed program shares with whoever runs it.

use epsig_lang::kernel::SignalId;
use rustc_hash::FxHashMap;

use crate::step::analysis::variation::Watch;
use crate::step::form::VarId;

/// A discrete program has none.
#[derive(Default)]
pub struct Slots {
    /// An array of the states, then of how far each sweep has gone, then of `time`.
    pub values: VarId,
    pub slopes: VarId,
    /// Two arrays by guard: the real whose sign matters, and that sign as of the latest instant.
    pub levels: VarId,
    pub sides: VarId,
    /// Absent where signs are taken on standard parts alone.
    pub near: Option<Near>,
    /// Where they are, the number of instants so far at this standard time.
    pub instants: Option<VarId>,
    /// The place in `values` of each state, sweep and `time`.
    pub places: FxHashMap<SignalId, u32>,
    pub guards: FxHashMap<SignalId, GuardSlot>,
    pub own: FxHashMap<SignalId, Own>,
}

#[derive(Clone, Copy)]
pub struct GuardSlot {
    /// In the arrays that are by guard.
    pub index: u32,
    pub watch: Watch,
}

/// Arrays by guard, which decide the sign of one whose standard part counts as zero.
#[derive(Clone, Copy)]
pub struct Near {
    pub lows: VarId,
    pub highs: VarId,
    /// The ε parts of the levels.
    pub offsets: VarId,
    pub slacks: VarId,
    pub carries: VarId,
}

/// The variables that one operator has to itself.
#[derive(Clone, Copy)]
pub enum Own {
    /// Of `initial` or `up`.
    Event {
        raised: VarId,
    },
    /// `terms` has the period, and then the phase.
    Period {
        raised: VarId,
        terms: VarId,
    },
    Timer {
        raised: VarId,
        duration: VarId,
        is_set: VarId,
    },
    /// `seen` is the operand as it last was, and `from` is where the sweep started.
    Sweep {
        started: VarId,
        seen: VarId,
        from: VarId,
    },
    /// Of `hold` or `last`.
    Memory(VarId),
    /// Of a comparison with the time.
    Date(VarId),
    /// The whole number below the value, as of the latest instant and as last seen between events.
    Staircase {
        stair: VarId,
        seen: VarId,
    },
}

impl Own {
    pub fn vars(self) -> Vec<VarId> {
        match self {
            Own::Event { raised: var } | Own::Memory(var) | Own::Date(var) => vec![var],
            Own::Period { raised, terms } => vec![raised, terms],
            Own::Timer { raised, duration, is_set } => vec![raised, duration, is_set],
            Own::Sweep { started, seen, from } => vec![started, seen, from],
            Own::Staircase { stair, seen } => vec![stair, seen],
        }
    }
}

impl Slots {
    /// The flag of an event that time raises.
    pub fn raised(&self, id: SignalId) -> Option<VarId> {
        match *self.own.get(&id)? {
            Own::Event { raised } | Own::Period { raised, .. } | Own::Timer { raised, .. } => {
                Some(raised)
            }
            _ => None,
        }
    }
}
