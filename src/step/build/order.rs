//! Orders jobs so that those on one clock run together, inside the test of its parent.
//!
//! This is list scheduling on a walk of the clock tree. The walk stays at a clock for as long as a
//! job there is ready, then goes into a sub-clock that has one, and goes back up only when nothing
//! below is ready. So a test is opened again only where a job has had to wait for another clock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use epsig_clock_calculus::{Action, ClockId, Graph, Solved, Waiting};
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
            if let Action::Clock(id, _) = *action {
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

/// What the order must know of a job.
pub struct Task {
    pub clock: ClockId,
    /// The early jobs need no others, and all come first.
    pub is_early: bool,
    /// Where there is a choice, those that cannot wait go first, and then lower numbers.
    pub can_wait: bool,
}

/// The numbers of the jobs, in order.
pub fn order(nesting: &Nesting, needs: &Graph, tasks: &[Task]) -> Vec<u32> {
    let (mut waiting, free) = Waiting::new(needs, tasks.len());
    let mut walk = Walk { nesting, ready: FxHashMap::default(), at: ClockId::ROOT };
    let (mut ordered, mut late) = (Vec::with_capacity(tasks.len()), vec![]);
    let mut offer_if_early = |walk: &mut Walk, job: u32| match &tasks[job as usize] {
        task if task.is_early => walk.offer(job, task),
        _ => late.push(job),
    };
    free.into_iter().for_each(|job| offer_if_early(&mut walk, job));
    while let Some(job) = walk.next_job() {
        ordered.push(job);
        waiting.finish(job, |freed| offer_if_early(&mut walk, freed));
    }
    late.into_iter().for_each(|job| walk.offer(job, &tasks[job as usize]));
    while let Some(job) = walk.next_job() {
        ordered.push(job);
        waiting.finish(job, |freed| walk.offer(freed, &tasks[freed as usize]));
    }
    debug_assert_eq!(ordered.len(), tasks.len());
    ordered
}

struct Walk<'a> {
    nesting: &'a Nesting,
    ready: FxHashMap<ClockId, Ready>,
    at: ClockId,
}

/// What is ready at one clock.
#[derive(Default)]
struct Ready {
    /// Each with whether it can wait.
    jobs: BinaryHeap<Reverse<(bool, u32)>>,
    /// The clocks just inside this one that have jobs ready, each after the first of those.
    inner: BinaryHeap<Reverse<(u32, ClockId)>>,
    /// Whether the clock around this one knows that there is work here.
    is_listed: bool,
}

impl Walk<'_> {
    fn offer(&mut self, job: u32, task: &Task) {
        self.ready.entry(task.clock).or_default().jobs.push(Reverse((task.can_wait, job)));
        for clock in self.nesting.path(task.clock) {
            if !std::mem::replace(&mut self.ready.entry(clock).or_default().is_listed, true) {
                let outer = self.ready.entry(self.nesting.outer[clock]).or_default();
                outer.inner.push(Reverse((job, clock)));
            }
        }
    }

    fn next_job(&mut self) -> Option<u32> {
        loop {
            let here = self.ready.entry(self.at).or_default();
            if let Some(Reverse((_, job))) = here.jobs.pop() {
                return Some(job);
            } else if let Some(Reverse((_, clock))) = here.inner.pop() {
                self.at = clock;
            } else if self.at == ClockId::ROOT {
                return None;
            } else {
                here.is_listed = false;
                self.at = self.nesting.outer[self.at];
            }
        }
    }
}
