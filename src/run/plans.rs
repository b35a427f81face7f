//! Runs one block of instants on several threads, as a pipeline or by forking each instant.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{TryRecvError, channel};
use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;

use crate::backend::{Executable, Frame};
use crate::step::sharing::Task;
use crate::step::{Area, FaultId};

/// The parts that a pipeline cuts a block into. Each stage idles for one part of every other.
pub const PARTS: usize = 64;

/// The memory and the output row of one task.
pub type Desk = [Vec<u64>; 2];

/// The rows that travel together down a pipeline.
struct Part<'a> {
    first: usize,
    count: usize,
    input: &'a [u64],
    output: &'a mut [u64],
}

pub fn pipeline(
    machine: &Executable,
    stages: &[Task],
    desks: &mut [Desk],
    pool: &ThreadPool,
    Frame { input, mut output, .. }: Frame,
    count: usize,
) -> (usize, FaultId) {
    let [inputs, outputs] = [Area::Input, Area::Output].map(|area| machine.program.size(area));
    let (rows, (source, mut parts)) = (count.div_ceil(PARTS).max(1), channel());
    for first in (0..count).step_by(rows) {
        let count = rows.min(count - first);
        let output = output.split_off_mut(..count * outputs).unwrap_or_default();
        _ = source.send(Part { first, count, input: &input[first * inputs..], output });
    }
    drop(source);
    // A stage never sees the row at which one before it has stopped.
    let mut ends = vec![(count, FaultId(0)); stages.len()];
    pool.in_place_scope_fifo(|scope| {
        for (k, ((stage, [memory, _]), end)) in stages.iter().zip(desks).zip(&mut ends).enumerate()
        {
            let (next, receiver) = channel();
            let own = std::mem::replace(&mut parts, receiver);
            let mut work = move || {
                while let Some(part) = wait(|| match own.try_recv() {
                    Err(TryRecvError::Empty) => None,
                    received => Some(received.ok()),
                }) {
                    let frame = Frame { memory, input: part.input, output: part.output };
                    let (done, fault) = machine.run(stage.routine, frame, part.count);
                    let stop = (done < part.count).then_some((part.first + done, fault));
                    _ = next.send(Part { count: done, ..part });
                    if let Some(stop) = stop {
                        *end = stop;
                        break;
                    }
                }
            };
            if k + 1 < stages.len() { scope.spawn_fifo(move |_| work()) } else { work() }
        }
    });
    ends.into_iter().min_by_key(|end| end.0).unwrap_or((count, FaultId(0)))
}

/// Waking a thread takes longer than many a task, so one that waits for another does not sleep.
fn wait<T>(mut poll: impl FnMut() -> Option<T>) -> T {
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

/// Counts the phases that one side has reached.
#[derive(Default)]
#[repr(align(128))]
struct Turn(AtomicUsize);

const OVER: usize = usize::MAX;

impl Turn {
    fn set(&self, turn: usize) {
        self.0.store(turn, Ordering::Release);
    }

    fn wait_for(&self, wanted: usize) -> usize {
        wait(|| Some(self.0.load(Ordering::Acquire)).filter(|&turn| turn >= wanted))
    }
}

/// Lets the other side go, even after a panic.
struct Leaving<'a>(&'a Turn);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        self.0.set(OVER);
    }
}

pub fn fork(
    machine: &Executable,
    phases: &[Vec<Task>],
    desks: &mut [Vec<Desk>],
    pool: &ThreadPool,
    Frame { memory, input, output }: Frame,
    count: usize,
) -> (usize, FaultId) {
    let [inputs, outputs] = [Area::Input, Area::Output].map(|area| machine.program.size(area));
    let desks: Vec<Vec<_>> =
        desks.iter_mut().map(|own| own.iter_mut().map(Mutex::new).collect()).collect();
    let desk = |phase: usize, helper: usize| {
        desks[phase][helper].lock().unwrap_or_else(PoisonError::into_inner)
    };
    let run = |task: &Task, row: usize, memory: &mut [u64], output: &mut [u64]| {
        machine.run(task.routine, Frame { memory, input: &input[row * inputs..], output }, 1).1
    };
    let helpers = desks.iter().map(Vec::len).max().unwrap_or(0);
    let (started, finished) =
        (Turn::default(), Vec::from_iter((0..helpers).map(|_| Turn::default())));
    let help = |helper: usize| {
        let (_leaving, mut turn) = (Leaving(&finished[helper]), 0);
        loop {
            turn = started.wait_for(turn + 1);
            let (row, phase) = ((turn - 1) / phases.len(), (turn - 1) % phases.len());
            if turn == OVER {
                break;
            } else if let Some(task) = phases[phase].get(1 + helper) {
                let [memory, output] = &mut **desk(phase, helper);
                run(task, row, memory, output);
                finished[helper].set(turn);
            }
        }
    };
    pool.in_place_scope(|scope| {
        let _leaving = Leaving(&started);
        (0..helpers).for_each(|helper| scope.spawn(move |_| help(helper)));
        let side = |area: &Area| usize::from(*area == Area::Output);
        for (turn, (row, phase)) in
            (1..).zip((0..count).flat_map(|row| (0..phases.len()).map(move |phase| (row, phase))))
        {
            let (mut main, others) =
                ([&mut *memory, &mut output[row * outputs..]], &phases[phase][1..]);
            for (helper, task) in others.iter().enumerate() {
                let mut desk = desk(phase, helper);
                for (area, words) in &task.takes {
                    desk[side(area)][words.clone()]
                        .copy_from_slice(&main[side(area)][words.clone()]);
                }
            }
            if !others.is_empty() {
                started.set(turn);
            }
            // Only a task that runs alone can fail.
            let [memory, output] = &mut main;
            let fault = run(&phases[phase][0], row, memory, output);
            if fault != FaultId(0) {
                return (row, fault);
            }
            for (helper, task) in others.iter().enumerate() {
                finished[helper].wait_for(turn);
                let desk = desk(phase, helper);
                for (area, words) in &task.gives {
                    main[side(area)][words.clone()]
                        .copy_from_slice(&desk[side(area)][words.clone()]);
                }
            }
        }
        (count, FaultId(0))
    })
}
