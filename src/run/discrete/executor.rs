//! Runs blocks of instants of a discrete program, on several threads where that pays.
//!
//! A run starts on one thread, and times itself. Once it has lasted long enough to be worth a plan, the
//! cost model picks one, which is kept only if it proves faster. No choice changes a result.

use std::time::{Duration, Instant};

use epsig_runtime::scheduler::Workers;

use super::worker::{Progress, WorkerState};
use super::{fork, pipeline};
use crate::backend::{Batch, Executable, Frame};
use crate::step::parallel::{self, Partition, Plan, Task, Units};
use crate::step::{Area, FaultId, RoutineId};

/// The words of input and output in one block, which is meant to stay in the nearest cache.
const BLOCK_WORDS: usize = 2_048;
/// The most words of memory that one block goes through, so that a run stays quick to interrupt.
const BLOCK_WORK: usize = 1 << 20;
/// The time, and the most words, of a block that threads share.
const SHARED_BLOCK_SECONDS: f64 = 0.03;
const SHARED_BLOCK_WORDS: usize = 1 << 19;

/// No plan is made before this, nor for instants that are shorter than moving their rows takes.
const WARM_UP: Duration = Duration::from_millis(20);
const SHORTEST_INSTANT_SECONDS: f64 = 50e-9;
/// A plan takes about as long to make as the machine code did. The run must have lasted this many
/// times as long as that, and have this many times as much still to do as it has done.
const PAYBACK: u32 = 4;
const LEAST_GAIN: f64 = 1.15;
/// A plan is dropped after this many blocks in a row on which it gained nothing.
const TRIALS: u32 = 4;

pub struct Executor<'a> {
    sequential: &'a Executable,
    entry: RoutineId,
    memory: Vec<u64>,
    workers: Workers,
    stage: Stage,
    /// What `--stats` says.
    pub schedule: String,
}

enum Stage {
    /// On one thread, with the instants run so far and the time that they took.
    Measuring(u64, Duration),
    Parallel(Box<Parallel>),
    /// On one thread for good.
    Sequential,
}

struct Parallel {
    executable: Executable,
    plan: Plan,
    /// One for each of [`worker_tasks`].
    states: Vec<WorkerState>,
    rows: usize,
    /// The seconds that an instant took on one thread.
    baseline: f64,
    /// How many blocks in a row were no faster than that.
    failures: u32,
}

/// The words in a row of inputs and in a row of outputs, and the most rows.
#[derive(Clone, Copy)]
pub struct BlockShape {
    pub inputs: usize,
    pub outputs: usize,
    pub rows: usize,
}

/// The tasks that do not work on the main memory.
fn worker_tasks(plan: &Plan) -> Vec<&Task> {
    match plan {
        Plan::Pipeline(stages) => stages.iter().collect(),
        Plan::Fork(phases) => phases.iter().flat_map(|tasks| &tasks[1..]).collect(),
    }
}

impl<'a> Executor<'a> {
    pub fn new(
        sequential: &'a Executable,
        entry: RoutineId,
        threads: Option<usize>,
    ) -> Executor<'a> {
        let mut executor = Executor {
            sequential,
            entry,
            memory: sequential.program.memory(),
            workers: Workers::new(threads),
            stage: if threads == Some(1) {
                Stage::Sequential
            } else {
                Stage::Measuring(0, Duration::ZERO)
            },
            schedule: "one thread".to_owned(),
        };
        if cfg!(debug_assertions) {
            executor.adopt_plan_under_test();
        }
        executor
    }

    /// Tests force each plan on programs that are far too small for it.
    fn adopt_plan_under_test(&mut self) {
        let Some(name) = std::env::var_os("EPSIG_TEST_PLAN") else { return };
        let Some(units) = Units::new(&self.sequential.program, self.entry) else { return };
        let threads = self.workers.threads();
        let partition = match name.to_str() {
            Some("fork") => parallel::fork(&units, threads, 0.05),
            Some("pipeline") => parallel::pipeline(&units, threads),
            _ => parallel::best(&units, threads),
        };
        // No plan beats this baseline, so the way back to one thread is tested too.
        self.adopt(partition, 0.0);
        if let Stage::Parallel(parallel) = &mut self.stage {
            parallel.rows = 7;
        }
    }

    /// That of the next block.
    pub fn shape(&self) -> BlockShape {
        let (executable, rows) = match &self.stage {
            Stage::Parallel(parallel) => (&parallel.executable, Some(parallel.rows)),
            _ => (self.sequential, None),
        };
        let [inputs, outputs] =
            [Area::Input, Area::Output].map(|area| executable.program.size(area));
        let in_cache = BLOCK_WORDS / (inputs + outputs).max(1);
        let rows = rows.unwrap_or(in_cache.min(BLOCK_WORK / self.memory.len().max(1)));
        BlockShape { inputs, outputs, rows: rows.max(1) }
    }

    /// One instant on this thread, for a run that never has whole blocks.
    pub fn step(&mut self, input: &[u64], output: &mut [u64]) -> FaultId {
        self.drop_plan();
        self.sequential.run(self.entry, Frame { memory: &mut self.memory, input, output }, 1).1
    }

    pub fn run(&mut self, input: &[u64], output: &mut [u64], count: usize) -> Progress {
        let (started, frame) = (Instant::now(), Frame { memory: &mut self.memory, input, output });
        if let Stage::Parallel(parallel) = &mut self.stage
            && let Some(pool) = self.workers.pool()
        {
            let Parallel { executable, plan, states, baseline, failures, .. } = &mut **parallel;
            let progress = match plan {
                Plan::Pipeline(stages) => {
                    pipeline::run(executable, stages, states, pool, frame, count)
                }
                Plan::Fork(phases) => fork::run(executable, phases, states, pool, frame, count),
            };
            let has_gained = started.elapsed().as_secs_f64() < *baseline * count as f64;
            *failures = if has_gained || count == 0 { 0 } else { *failures + 1 };
            return progress;
        }
        let progress = self.sequential.run(self.entry, frame, count);
        if let Stage::Measuring(instants, time) = &mut self.stage {
            (*instants, *time) = (*instants + count as u64, *time + started.elapsed());
        }
        progress
    }

    /// Between two blocks, makes a plan or drops one. At most `left` instants are still to run.
    pub fn review(&mut self, left: u64) {
        match self.stage {
            Stage::Parallel(ref parallel) if parallel.failures >= TRIALS => {
                self.schedule = format!("one thread, which beat {}", self.schedule);
                self.drop_plan();
            }
            Stage::Measuring(instants, time) => {
                let compiling = self.sequential.compiling();
                let running = time.saturating_sub(compiling);
                if running >= WARM_UP.max(PAYBACK * compiling) {
                    self.stage = Stage::Sequential;
                    self.consider_plan(
                        running.as_secs_f64() / instants as f64,
                        left / u64::from(PAYBACK) > instants,
                    );
                }
            }
            _ => {}
        }
    }

    fn consider_plan(&mut self, baseline: f64, has_far_to_go: bool) {
        if has_far_to_go
            && baseline > SHORTEST_INSTANT_SECONDS
            && self.workers.threads() > 1
            && let Some(units) = Units::new(&self.sequential.program, self.entry)
        {
            let partition = parallel::best(&units, self.workers.threads());
            if partition.gain >= LEAST_GAIN {
                self.adopt(partition, baseline);
            }
        }
    }

    fn adopt(&mut self, Partition { program, plan, .. }: Partition, baseline: f64) {
        self.memory.resize(program.size(Area::Memory), 0);
        let state = WorkerState {
            memory: self.memory.clone(),
            output: vec![0; program.size(Area::Output)],
        };
        let states = vec![state; worker_tasks(&plan).len()];
        let (name, threads, batch) = match &plan {
            Plan::Pipeline(stages) => ("pipelined stages", stages.len(), Batch::Block),
            Plan::Fork(phases) => {
                let widest = phases.iter().map(Vec::len).max().unwrap_or(1);
                ("branches of each instant", widest, Batch::Instant)
            }
        };
        self.schedule = format!("{name} on {threads} threads");
        let words = program.size(Area::Input) + program.size(Area::Output);
        let rows = ((SHARED_BLOCK_SECONDS / baseline) as usize).max(pipeline::BATCHES);
        let rows = rows.min(SHARED_BLOCK_WORDS / words.max(1));
        let executable = self.sequential.beside(program, batch);
        self.stage = Stage::Parallel(Box::new(Parallel {
            executable,
            plan,
            states,
            rows,
            baseline,
            failures: 0,
        }));
    }

    /// Goes back to one thread, with the state that each task had.
    fn drop_plan(&mut self) {
        let Stage::Parallel(parallel) = std::mem::replace(&mut self.stage, Stage::Sequential)
        else {
            return;
        };
        for (task, state) in worker_tasks(&parallel.plan).into_iter().zip(&parallel.states) {
            for words in &task.owns {
                self.memory[words.clone()].copy_from_slice(&state.memory[words.clone()]);
            }
        }
        self.memory.truncate(self.sequential.program.size(Area::Memory));
    }

    /// Total work over critical path, by the cost model.
    pub fn bound(&self) -> f64 {
        let units = Units::new(&self.sequential.program, self.entry);
        units.map_or(1.0, |units| parallel::best(&units, 2).bound.max(1.0))
    }
}
