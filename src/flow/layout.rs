//! Where a model keeps what the runtime reads and writes. A `usize` is the number of a word.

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

    /// Where the values start: the states, the progress of each sweep, then the time. The next
    /// five arrays have the same order.
    pub values: usize,
    /// The ε parts of the values.
    pub drifts: usize,
    pub slopes: usize,
    pub seeds: usize,
    pub turns: usize,
    pub products: usize,
    /// The place of the time among the values.
    pub time: usize,

    /// Where the levels of the guards start. The next eight arrays have the same order.
    pub levels: usize,
    /// The ε parts of the levels.
    pub offsets: usize,
    pub rates: usize,
    pub bends: usize,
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
    /// What lasts from one instant to the next besides the values, each with its label.
    pub memories: Vec<(Range<usize>, u32)>,
    /// The ε parts of the values and of the memories.
    pub drifting: Vec<Range<usize>>,

    /// For each vertex, those that it is computed from between events.
    pub influences: Vec<Box<[u32]>>,
    /// The vertices that are values, in order, each with its place among them.
    pub sources: Vec<(u32, usize)>,
    /// Whether the time is among them.
    pub has_time: bool,
}

pub struct State {
    /// How the model names it.
    pub label: u32,
    /// The vertex of its slope.
    pub vertex: u32,
    pub island: usize,
}

pub struct Guard {
    pub label: u32,
    pub vertex: u32,
    pub island: usize,
    /// For an `up`, the flag that raises its event. Any other guard is a comparison.
    pub event: Option<usize>,
    /// For a comparison with the time, the date at which it changes.
    pub date: Option<usize>,
}

pub struct Island {
    pub states: Range<usize>,
    pub guards: Range<usize>,
    /// What its slopes read besides the values.
    pub reads: Vec<usize>,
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
    /// The place of its progress among the values.
    pub value: usize,
    pub started: usize,
    pub level: u32,
}

pub struct Last {
    pub word: usize,
    /// Whether it has a value of its own at the first instant.
    pub is_given: bool,
}

impl Layout {
    /// The places of the values that some vertices depend on, in order.
    pub fn support(&self, vertices: impl IntoIterator<Item = u32>) -> Vec<usize> {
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

    pub fn reads_time(&self, vertices: impl IntoIterator<Item = u32>) -> bool {
        self.has_time && self.support(vertices).contains(&self.time)
    }

    /// The states that a guard depends on.
    pub fn states_of(&self, guard: usize) -> Vec<usize> {
        let mut states = self.support([self.guards[guard].vertex]);
        states.retain(|&place| place < self.states.len());
        states
    }
}
