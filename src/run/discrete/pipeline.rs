//! Runs a block of instants through the stages of a pipeline, each stage on its own thread.
//!
//! The block is cut into batches of rows, which go from stage to stage by channels. A stage that meets
//! a fault passes on only the rows before it, so the fault of the earliest row is the one reported.

use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};

use rayon::ThreadPool;

use super::worker::{Progress, WorkerState, spin_until};
use crate::backend::{Executable, Frame};
use crate::step::parallel::Task;
use crate::step::{Area, FaultId};

/// In one block. Each stage idles for one batch of every other, as the pipeline fills and drains.
pub const BATCHES: usize = 64;

struct Batch<'a> {
    first: usize,
    count: usize,
    input: &'a [u64],
    output: &'a mut [u64],
}

pub fn run(
    executable: &Executable,
    stages: &[Task],
    states: &mut [WorkerState],
    pool: &ThreadPool,
    Frame { input, mut output, .. }: Frame,
    count: usize,
) -> Progress {
    let [inputs, outputs] = [Area::Input, Area::Output].map(|area| executable.program.size(area));
    let (source, mut batches) = channel();
    let rows = count.div_ceil(BATCHES).max(1);
    for first in (0..count).step_by(rows) {
        let count = rows.min(count - first);
        let output = output.split_off_mut(..count * outputs).unwrap_or_default();
        _ = source.send(Batch { first, count, input: &input[first * inputs..], output });
    }
    drop(source);
    let mut faults: Vec<Option<Progress>> = vec![None; stages.len()];
    pool.in_place_scope_fifo(|scope| {
        for (k, (state, fault)) in states.iter_mut().zip(&mut faults).enumerate() {
            let (sender, receiver) = channel();
            let own = std::mem::replace(&mut batches, receiver);
            let work = move || *fault = run_stage(executable, &stages[k], state, own, sender);
            if k + 1 < stages.len() { scope.spawn_fifo(move |_| work()) } else { work() }
        }
    });
    faults.into_iter().flatten().min_by_key(|(row, _)| *row).unwrap_or((count, FaultId(0)))
}

/// Gives the row at which it has stopped, if it has.
fn run_stage<'a>(
    executable: &Executable,
    stage: &Task,
    state: &mut WorkerState,
    batches: Receiver<Batch<'a>>,
    next: Sender<Batch<'a>>,
) -> Option<Progress> {
    loop {
        let batch = spin_until(|| match batches.try_recv() {
            Err(TryRecvError::Empty) => None,
            received => Some(received.ok()),
        })?;
        let frame = Frame { memory: &mut state.memory, input: batch.input, output: batch.output };
        let (done, fault) = executable.run(stage.routine, frame, batch.count);
        let stop = (done < batch.count).then_some((batch.first + done, fault));
        _ = next.send(Batch { count: done, ..batch });
        if stop.is_some() {
            return stop;
        }
    }
}
