//! What the threads of one run have in common.

use std::ops::Range;

use crate::step::{Area, FaultId};

/// What a task has to itself. Both have the layout of the main thread's.
#[derive(Clone)]
pub struct WorkerState {
    pub memory: Vec<u64>,
    pub output: Vec<u64>,
}

impl WorkerState {
    pub fn words(&mut self, area: Area, words: &Range<usize>) -> &mut [u64] {
        let all = if area == Area::Output { &mut self.output } else { &mut self.memory };
        &mut all[words.clone()]
    }
}

/// The number of rows done, and the fault that stopped the next one.
pub type Progress = (usize, FaultId);

/// Waking a thread takes longer than many a task, so one that waits for another does not sleep.
pub fn spin_until<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    loop {
        for _ in 0..1_000 {
            match poll() {
                Some(found) => return found,
                None => std::hint::spin_loop(),
            }
        }
        std::thread::yield_now();
    }
}
