//! Runs blocks of instants of a discrete program, on several threads where that pays.
//!
//! A run starts on one thread. Once it has lasted long enough to be worth a plan, the cost model
//! picks one, which is kept only if it proves faster. No choice changes a result.

use std::time::{Duration, Instant};

use super::plans::{self, Desk, PARTS};
use crate::backend::{Batch, Executable, Frame};
use crate::step::sharing::{Plan, Sharing, Task, Units};
use crate::step::{Area, FaultId, RoutineId};
use epsig_runtime::scheduler::Workers;

/// The words of input and output in one block, which is meant to stay in the nearest cache.
const BLOCK_WORDS: usize = 2_048;
/// The time, and the most words, of a block that threads share.
const SHARED_BLOCK: (f64, usize) = (0.03, 1 << 19);
const LEAST_GAIN: f64 = 1.15;
const WARM_UP: Duration = Duration::from_millis(20);
/// A plan is dropped after this many blocks in a row on which it gained nothing.
const TRIALS: u32 = 4;

pub struct Team<'a> {
    alone: &'a Executable,
    entry: RoutineId,
    memory: Vec<u64>,
    workers: Workers,
    /// The instants run on one thread and the time that they took, until a plan is made.
    measured: Option<(u64, Duration)>,
    crew: Option<Crew>,
    /// What `--stats` says.
    pub schedule: String,
}

struct Crew {
    machine: Executable,
    plan: Plan,
    /// One for each stage, or for each task of a phase but its first.
    desks: Vec<Vec<Desk>>,
    rows: usize,
    /// The seconds that an instant took on one thread.
    baseline: f64,
    failures: u32,
}

impl<'a> Team<'a> {
    pub fn new(alone: &'a Executable, entry: RoutineId, threads: Option<usize>) -> Team<'a> {
        let mut team = Team {
            alone,
            entry,
            memory: alone.program.memory(),
            workers: Workers::new(threads),
            measured: (threads != Some(1)).then_some((0, Duration::ZERO)),
            crew: None,
            schedule: "one thread".to_owned(),
        };
        // Tests force each plan on programs that are far too small for it.
        if let Some(way) = std::env::var_os("EPSIG_TEST_PLAN").filter(|_| cfg!(debug_assertions))
            && let Some(units) = Units::new(&alone.program, entry)
        {
            let threads = team.workers.threads();
            let sharing = match way.to_str() {
                Some("fork") => units.fork(threads, 0.05),
                Some("pipeline") => units.pipeline(threads),
                _ => units.best(threads),
            };
            // No plan beats this baseline, so the way back to one thread is tested too.
            team.hire(sharing, 0.0);
            team.crew.iter_mut().for_each(|crew| crew.rows = 7);
        }
        team
    }

    /// The words in a row of inputs and in a row of outputs, and the most rows, for the next block.
    pub fn shape(&self) -> (usize, usize, usize) {
        let program = &self.crew.as_ref().map_or(self.alone, |crew| &crew.machine).program;
        let [inputs, outputs] = [Area::Input, Area::Output].map(|area| program.size(area));
        // A large instant takes long enough by itself, and the run must stay quick to interrupt.
        let rows =
            (BLOCK_WORDS / (inputs + outputs).max(1)).min((1 << 20) / self.memory.len().max(1));
        (inputs, outputs, self.crew.as_ref().map_or(rows, |crew| crew.rows).max(1))
    }

    /// One instant on this thread, for a run that never has whole blocks.
    pub fn step(&mut self, input: &[u64], output: &mut [u64]) -> FaultId {
        self.dismiss();
        self.alone.run(self.entry, Frame { memory: &mut self.memory, input, output }, 1).1
    }

    /// Gives the number of rows done, and the fault that stopped the next one.
    pub fn run(&mut self, input: &[u64], output: &mut [u64], count: usize) -> (usize, FaultId) {
        let (started, frame) = (Instant::now(), Frame { memory: &mut self.memory, input, output });
        let Some((crew, pool)) =
            self.crew.as_mut().and_then(|crew| Some((crew, self.workers.pool()?)))
        else {
            let result = self.alone.run(self.entry, frame, count);
            if let Some((instants, time)) = &mut self.measured {
                (*instants, *time) = (*instants + count as u64, *time + started.elapsed());
            }
            return result;
        };
        let result = match &crew.plan {
            Plan::Pipeline(stages) => {
                plans::pipeline(&crew.machine, stages, &mut crew.desks[0], pool, frame, count)
            }
            Plan::Fork(phases) => {
                plans::fork(&crew.machine, phases, &mut crew.desks, pool, frame, count)
            }
        };
        let has_gained = started.elapsed().as_secs_f64() < crew.baseline * count as f64;
        crew.failures = if has_gained || count == 0 { 0 } else { crew.failures + 1 };
        result
    }

    /// Between two blocks, makes a plan or drops one. At most `left` instants are still to run.
    pub fn review(&mut self, left: u64) {
        if self.crew.as_ref().is_some_and(|crew| crew.failures >= TRIALS) {
            self.schedule = format!("one thread, which beat {}", self.schedule);
            self.dismiss();
        }
        // A plan takes about as long to make as the machine code did.
        let Some((instants, time)) = self.measured else { return };
        let (time, price) =
            (time.saturating_sub(self.alone.compiling()), 4 * self.alone.compiling());
        if time < WARM_UP.max(price) {
            return;
        }
        self.measured = None;
        let baseline = time.as_secs_f64() / instants as f64;
        if baseline * left as f64 > 4.0 * time.as_secs_f64()
            && baseline > 50e-9
            && self.workers.threads() > 1
            && let Some(units) = Units::new(&self.alone.program, self.entry)
        {
            let sharing = units.best(self.workers.threads());
            if sharing.gain >= LEAST_GAIN {
                self.hire(sharing, baseline);
            }
        }
    }

    fn hire(&mut self, Sharing { program, plan, .. }: Sharing, baseline: f64) {
        self.memory.resize(program.size(Area::Memory), 0);
        let desk = [self.memory.clone(), vec![0; program.size(Area::Output)]];
        let (desks, way, blocks) = match &plan {
            Plan::Pipeline(stages) => (vec![vec![desk; stages.len()]], "pipelined stages", true),
            Plan::Fork(phases) => {
                let desks = phases.iter().map(|tasks| vec![desk.clone(); tasks.len() - 1]);
                (desks.collect(), "branches of each instant", false)
            }
        };
        let threads = desks.iter().map(Vec::len).max().unwrap_or(0) + usize::from(!blocks);
        self.schedule = format!("{way} on {threads} threads");
        let words = program.size(Area::Input) + program.size(Area::Output);
        let rows =
            ((SHARED_BLOCK.0 / baseline) as usize).max(PARTS).min(SHARED_BLOCK.1 / words.max(1));
        let batch = if blocks { Batch::Block } else { Batch::Instant };
        let machine = self.alone.beside(program, batch);
        (self.measured, self.crew) =
            (None, Some(Crew { machine, plan, desks, rows, baseline, failures: 0 }));
    }

    /// Goes back to one thread, with the state that each task had.
    fn dismiss(&mut self) {
        let Some(Crew { plan, desks, .. }) = self.crew.take() else { return };
        let tasks: Vec<&Task> = match &plan {
            Plan::Pipeline(stages) => stages.iter().collect(),
            Plan::Fork(phases) => phases.iter().flat_map(|tasks| &tasks[1..]).collect(),
        };
        for (task, [memory, _]) in tasks.into_iter().zip(desks.iter().flatten()) {
            task.owns
                .iter()
                .for_each(|own| self.memory[own.clone()].copy_from_slice(&memory[own.clone()]));
        }
        self.memory.truncate(self.alone.program.size(Area::Memory));
    }

    /// Total work over critical path, by the cost model.
    pub fn bound(&self) -> f64 {
        Units::new(&self.alone.program, self.entry)
            .map_or(1.0, |units| units.best(2).bound.max(1.0))
    }
}
