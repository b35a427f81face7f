//! Runs a block of instants, forking the phases of each among several threads.
//!
//! The main thread runs the first task of every phase, and **helpers** run the others. A **turn** is
//! one phase of one row, counted from 1. The main thread fills the helpers' states, announces the
//! turn, does its own task, waits until each helper has finished that turn, and takes their results.
//! So a state is never wanted by two threads at once, and no lock is ever contended.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::ThreadPool;

use super::worker::{Progress, WorkerState, spin_until};
use crate::backend::{Executable, Frame};
use crate::step::parallel::Task;
use crate::step::{Area, FaultId};

/// The turn that one side has reached, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Turn(AtomicUsize);

const OVER: usize = usize::MAX;

impl Turn {
    fn set(&self, turn: usize) {
        self.0.store(turn, Ordering::Release);
    }

    fn wait_for(&self, wanted: usize) -> usize {
        spin_until(|| Some(self.0.load(Ordering::Acquire)).filter(|&turn| turn >= wanted))
    }
}

/// Lets the other side go, even after a panic.
struct Leaving<'a>(&'a Turn);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        self.0.set(OVER);
    }
}

struct Fork<'a> {
    executable: &'a Executable,
    phases: &'a [Vec<Task>],
    input: &'a [u64],
    /// By phase, and then by helper.
    states: Vec<Vec<Mutex<&'a mut WorkerState>>>,
    started: Turn,
    finished: Vec<Turn>,
}

/// There is a state for each task of a phase but its first, phase after phase.
pub fn run(
    executable: &Executable,
    phases: &[Vec<Task>],
    states: &mut [WorkerState],
    pool: &ThreadPool,
    Frame { memory, input, output }: Frame,
    count: usize,
) -> Progress {
    let mut states = states.iter_mut().map(Mutex::new);
    let states =
        phases.iter().map(|tasks| states.by_ref().take(tasks.len() - 1).collect()).collect();
    let helpers = phases.iter().map(|tasks| tasks.len() - 1).max().unwrap_or(0);
    let finished = (0..helpers).map(|_| Turn::default()).collect();
    let fork = &Fork { executable, phases, input, states, started: Turn::default(), finished };
    let width = executable.program.size(Area::Output);
    pool.in_place_scope(|scope| {
        let _leaving = Leaving(&fork.started);
        (0..helpers).for_each(|helper| scope.spawn(move |_| fork.help(helper)));
        for turn in 1..=count * phases.len() {
            let (row, _) = fork.row_and_phase(turn);
            let fault = fork.lead(turn, memory, &mut output[row * width..]);
            if fault != FaultId(0) {
                return (row, fault);
            }
        }
        (count, FaultId(0))
    })
}

impl<'a> Fork<'a> {
    fn row_and_phase(&self, turn: usize) -> (usize, usize) {
        ((turn - 1) / self.phases.len(), (turn - 1) % self.phases.len())
    }

    fn state(&self, phase: usize, helper: usize) -> MutexGuard<'_, &'a mut WorkerState> {
        self.states[phase][helper].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_task(&self, task: &Task, row: usize, memory: &mut [u64], output: &mut [u64]) -> FaultId {
        let input = &self.input[row * self.executable.program.size(Area::Input)..];
        self.executable.run(task.routine, Frame { memory, input, output }, 1).1
    }

    /// The main thread's share of one turn.
    fn lead(&self, turn: usize, memory: &mut [u64], output: &mut [u64]) -> FaultId {
        let (row, phase) = self.row_and_phase(turn);
        let (own, others) = (&self.phases[phase][0], &self.phases[phase][1..]);
        for (helper, task) in others.iter().enumerate() {
            let mut state = self.state(phase, helper);
            for (area, words) in &task.takes {
                let main = if *area == Area::Output { &*output } else { &*memory };
                state.words(*area, words).copy_from_slice(&main[words.clone()]);
            }
        }
        if others.is_empty() {
            // Only a task that runs alone can fail.
            return self.run_task(own, row, memory, output);
        }
        self.started.set(turn);
        self.run_task(own, row, memory, output);
        for (helper, task) in others.iter().enumerate() {
            self.finished[helper].wait_for(turn);
            let mut state = self.state(phase, helper);
            for (area, words) in &task.gives {
                let main = if *area == Area::Output { &mut *output } else { &mut *memory };
                main[words.clone()].copy_from_slice(state.words(*area, words));
            }
        }
        FaultId(0)
    }

    fn help(&self, helper: usize) {
        let _leaving = Leaving(&self.finished[helper]);
        let mut turn = self.started.wait_for(1);
        while turn != OVER {
            let (row, phase) = self.row_and_phase(turn);
            if let Some(task) = self.phases[phase].get(1 + helper) {
                let WorkerState { memory, output } = &mut **self.state(phase, helper);
                self.run_task(task, row, memory, output);
                self.finished[helper].set(turn);
            }
            turn = self.started.wait_for(turn + 1);
        }
    }
}
