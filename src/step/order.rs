//! Orders jobs so that those on one clock run together, inside the test of its parent.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use epsig_clock_calculus::{ClockId, Graph, Solved, Waiting};
use epsig_lang::IdVec;
use rustc_hash::FxHashMap;

/// Clocks deeper than this are tested one after another, since compilers limit nesting.
const DEEPEST: u32 = 12;

/// The clock tree as the tests nest.
pub struct Nesting {
    outer: IdVec<ClockId, ClockId>,
}

impl Nesting {
    pub fn new(solved: &Solved) -> Nesting {
        let mut outer = IdVec::filled(ClockId::ROOT, solved.clocks.len());
        let mut depths = IdVec::filled(1, solved.clocks.len());
        for action in &solved.reaction.actions {
            if let epsig_clock_calculus::Action::Clock(id, _) = *action {
                let parent = solved.clocks[id].parent;
                outer[id] = if depths[parent] > DEEPEST { outer[parent] } else { parent };
                depths[id] = if id == ClockId::ROOT { 0 } else { depths[outer[id]] + 1 };
            }
        }
        Nesting { outer }
    }

    /// The clock, then those whose tests it is in, without the root.
    pub fn path(&self, clock: ClockId) -> impl Iterator<Item = ClockId> {
        std::iter::successors(Some(clock), |&clock| Some(self.outer[clock]))
            .take_while(|&clock| clock != ClockId::ROOT)
    }
}

#[derive(Default)]
struct Ready {
    jobs: BinaryHeap<Reverse<(bool, u32)>>,
    /// The clocks just inside this one that have jobs ready, each with the first of them.
    inner: BinaryHeap<Reverse<(u32, ClockId)>>,
    listed: bool,
}

/// The jobs in order: all the `early` ones, which need no other kind, and then the rest.
/// Where there is a choice, those that cannot wait go first, and then lower numbers.
pub fn order(
    nesting: &Nesting,
    needs: &Graph,
    guards: &[ClockId],
    early: &[bool],
    can_wait: impl Fn(u32) -> bool,
) -> Vec<u32> {
    let (mut waiting, mut later) = Waiting::new(needs, guards.len());
    let mut ready: FxHashMap<ClockId, Ready> = FxHashMap::default();
    let mut ordered = Vec::with_capacity(guards.len());
    let mut at = ClockId::ROOT;
    for first_pass in [true, false] {
        let mut fresh = std::mem::take(&mut later);
        loop {
            for job in fresh.drain(..) {
                if first_pass && !early[job as usize] {
                    later.push(job);
                    continue;
                }
                ready
                    .entry(guards[job as usize])
                    .or_default()
                    .jobs
                    .push(Reverse((can_wait(job), job)));
                for clock in nesting.path(guards[job as usize]) {
                    if !std::mem::replace(&mut ready.entry(clock).or_default().listed, true) {
                        ready
                            .entry(nesting.outer[clock])
                            .or_default()
                            .inner
                            .push(Reverse((job, clock)));
                    }
                }
            }
            let here = ready.entry(at).or_default();
            if let Some(Reverse((_, job))) = here.jobs.pop() {
                ordered.push(job);
                waiting.finish(job, |job| fresh.push(job));
            } else if let Some(Reverse((_, clock))) = here.inner.pop() {
                at = clock;
            } else if at == ClockId::ROOT {
                break;
            } else {
                here.listed = false;
                at = nesting.outer[at];
            }
        }
    }
    debug_assert_eq!(ordered.len(), guards.len());
    ordered
}
