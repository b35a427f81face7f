//! Where a model keeps what the runtime reads and writes.
//!
//! A **word** is an index into the model's memory. A **place** is an index among its values: the
//! states, then the progress of each sweep, then the time. A **label** is the model's own name for
//! something, which comes back in diagnostics.

use std::ops::Range;

use rustc_hash::FxHashSet;

/// The progress of a sweep that is not under way.
pub const SWEEP_IDLE: f64 = 2.0;

#[derive(Default)]
pub struct Layout {
    pub inputs: Range<usize>,
    /// The words that say which inputs are present.
    pub presences: Vec<usize>,
    pub reads_inputs: bool,
    pub outputs: Range<usize>,
    /// The outputs that are reals, counted from the first output.
    pub shown_reals: Vec<usize>,
    /// The words that keep their meaning from one routine to the next.
    pub lasting: Vec<Range<usize>>,

    /// Where the values start. The next five arrays also have a word for each place.
    pub values: usize,
    /// The ε parts of the values.
    pub drifts: usize,
    pub slopes: usize,
    pub tangents: usize,
    pub second_tangents: usize,
    pub products: usize,
    /// The place of the time.
    pub time: usize,
    /// See [`Routine::Spreads`](super::Routine::Spreads).
    pub rounding: usize,

    /// Where the levels start. The next eight arrays also have a word for each guard.
    pub levels: usize,
    /// The ε parts of the levels.
    pub offsets: usize,
    pub rates: usize,
    pub second_rates: usize,
    /// A level from its low to its high counts as zero. Its side is then the sign of its offset if
    /// that exceeds its slack, and else its carry.
    pub lows: usize,
    pub highs: usize,
    pub slacks: usize,
    pub carries: usize,
    pub sides: usize,

    pub states: Vec<State>,
    pub guards: Vec<Guard>,
    /// The last one has the guards that are dates, and no state.
    pub islands: Vec<Island>,
    pub initials: Vec<usize>,
    pub periods: Vec<Period>,
    pub timers: Vec<Timer>,
    pub sweeps: Vec<Sweep>,
    pub lasts: Vec<Last>,
    /// What lasts from one instant to the next besides the values and the `last`s.
    pub memories: Vec<Memory>,
    /// The ε parts of the values and of the memories.
    pub drifting: Vec<Range<usize>>,

    /// For each vertex, those that it is computed from between events.
    pub influences: Vec<Box<[u32]>>,
    /// The vertices that are values, in order, each with its place.
    pub sources: Vec<(u32, usize)>,
}

pub struct State {
    pub label: u32,
    /// The vertex of its slope.
    pub vertex: u32,
    pub island: usize,
    /// Whether a slope or a guard depends on it, now or at a later instant.
    pub steers: bool,
}

pub struct Guard {
    pub label: u32,
    /// The vertex of its level.
    pub vertex: u32,
    pub island: usize,
    pub kind: GuardKind,
    /// Whether its level stays as it is between instants.
    pub is_constant: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GuardKind {
    /// An `up`, with the word that raises its event.
    Event(usize),
    Comparison,
    /// A comparison with the time, with the word of the date at which it changes.
    Date(usize),
    /// Its side changes whenever a value passes a whole number. The word `stair` has the whole
    /// number below the value, as of the latest instant. `Routine::Guards` writes that below the
    /// present value in `seen`.
    Staircase {
        stair: usize,
        seen: usize,
    },
    /// The edge of a function's domain. Unless it is below zero, the operand is kept inside.
    Edge,
}

#[derive(Default)]
pub struct Island {
    pub states: Range<usize>,
    pub guards: Range<usize>,
    /// The words that its slopes read, and those that its guards read, besides the values.
    pub slopes_read: Vec<usize>,
    pub guards_read: Vec<usize>,
    /// The states whose slopes are not polynomials in the values. Only those can hide a pulse.
    pub transcendental: Vec<usize>,
    /// The guards that are not affine in the values.
    pub curved: Vec<usize>,
    /// The places that the transcendental slopes read, and those that the guards read.
    /// [`Layout::find_operands`] fills them in.
    pub slope_operands: Vec<usize>,
    pub guard_operands: Vec<usize>,
}

pub struct Period {
    pub event: usize,
    pub period: usize,
    pub phase: usize,
}

pub struct Timer {
    pub label: u32,
    pub event: usize,
    pub duration: usize,
    pub set: usize,
    pub eps: i64,
}

pub struct Sweep {
    /// The place of its progress.
    pub value: usize,
    pub started: usize,
    pub level: u32,
}

pub struct Last {
    pub label: u32,
    pub word: usize,
    /// Whether it has a value of its own at the first instant.
    pub is_given: bool,
}

pub struct Memory {
    pub label: u32,
    pub words: Range<usize>,
    pub is_real: bool,
    /// Whether a slope or a guard depends on it, now or at a later instant.
    pub steers: bool,
}

impl Guard {
    /// For an `up`, the word that raises its event.
    #[inline]
    pub fn event(&self) -> Option<usize> {
        if let GuardKind::Event(word) = self.kind { Some(word) } else { None }
    }
}

impl Layout {
    /// Completes the islands, once all else is known.
    pub fn find_operands(&mut self) {
        for k in 0..self.islands.len() {
            let island = &self.islands[k];
            let slopes = self.support(island.transcendental.iter().map(|&s| self.states[s].vertex));
            let guards = self.support(self.guards[island.guards.clone()].iter().map(|g| g.vertex));
            (self.islands[k].slope_operands, self.islands[k].guard_operands) = (slopes, guards);
        }
    }

    /// The places of the states and of the time that some vertices depend on, in order.
    pub(crate) fn support(&self, vertices: impl IntoIterator<Item = u32>) -> Vec<usize> {
        let mut pending: Vec<u32> = vertices.into_iter().collect();
        let (mut seen, mut found) = (FxHashSet::default(), vec![]);
        while let Some(vertex) = pending.pop() {
            pending
                .extend(self.influences[vertex as usize].iter().filter(|&&next| seen.insert(next)));
            let source = self.sources.binary_search_by_key(&vertex, |source| source.0);
            found.extend(source.map(|k| self.sources[k].1));
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The states that some vertices depend on, in order.
    pub(crate) fn states_under(&self, vertices: impl IntoIterator<Item = u32>) -> Vec<usize> {
        let mut states = self.support(vertices);
        states.retain(|&place| place < self.states.len());
        states
    }

    /// The states that some guards depend on, in order.
    pub(crate) fn states_of(&self, guards: &[usize]) -> Vec<usize> {
        self.states_under(guards.iter().map(|&guard| self.guards[guard].vertex))
    }
}
