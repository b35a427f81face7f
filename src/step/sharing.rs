//! Two ways to share a discrete program among threads, and what each is expected to gain.
//!
//! Both start from the instant as a flat list of units, and count work in simple operations.

use std::ops::Range;

use epsig_lang::kernel::{Binary, Unary};
use epsig_lang::{Scalar, deep};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::hazards::{WORLD, accesses};
use super::{Access, Area, Expr, Program, RoutineId, Stmt, Storage, VarId, outline};

/// Units that run one after another, and then branches that may run at once.
type Level = (Vec<usize>, Vec<Vec<usize>>);

/// The work in which a thread could have handed a task over and got it back.
const HAND_OVER: f64 = 5_000.0;
/// The work of passing one word between threads.
const WORD: f64 = 1.5;

/// A program cut into routines for several threads. Each thread has a memory of its own, with the
/// layout of the original.
pub struct Sharing {
    pub program: Program,
    pub plan: Plan,
    /// How many times as fast it should be.
    pub gain: f64,
    /// Total work over critical path, which no number of threads can beat.
    pub bound: f64,
}

pub enum Plan {
    /// Each stage works on a block of instants that the one before has finished. Values pass
    /// between them in extra words of the output rows.
    Pipeline(Vec<Task>),
    /// The phases of one instant. The first task of a phase works on the main memory.
    Fork(Vec<Vec<Task>>),
}

pub struct Task {
    pub routine: RoutineId,
    /// What it must be given before it runs, and what it gives back.
    pub takes: Vec<(Area, Range<usize>)>,
    pub gives: Vec<(Area, Range<usize>)>,
    /// The part of the state that only its own memory holds.
    pub owns: Vec<Range<usize>>,
}

/// A statement that is not cut further, with the flag under which it runs.
struct Unit {
    guard: Expr,
    stmt: Stmt,
    work: f64,
    reads: Vec<VarId>,
    writes: Vec<VarId>,
}

pub struct Units {
    program: Program,
    all: Vec<Unit>,
    work: f64,
}

fn work_of_expr(expr: &Expr) -> f64 {
    let own = match expr {
        Expr::Unary(Unary::Math(_), ..) => 60.0,
        Expr::Binary(Binary::Power | Binary::Atan2 | Binary::Hypot | Binary::Fmod, ..) => 100.0,
        Expr::Binary(Binary::Divide | Binary::Modulo, ..) => 10.0,
        Expr::Binary(_, Scalar::Real, _) => 2.0,
        Expr::Const(..) | Expr::Load(_) | Expr::Exact(..) => 0.25,
        _ => 1.0,
    };
    own + expr.operands().iter().map(work_of_expr).sum::<f64>()
}

fn work_of(program: &Program, stmt: &Stmt) -> f64 {
    let of_block =
        |block: &Vec<Stmt>| block.iter().map(|stmt| deep(|| work_of(program, stmt))).sum();
    let inner = stmt.blocks().map(of_block).fold(0.0, f64::max);
    stmt.exprs().map(work_of_expr).sum::<f64>()
        + match stmt {
            Stmt::For(_, count, _) => f64::from(*count) * inner,
            Stmt::Copy(.., len) => f64::from(*len) / 2.0,
            Stmt::Run(id) => of_block(&program.routines[*id].body),
            _ => inner,
        }
}

impl Units {
    /// `None` if the program calls external models, which may not be safe on several threads.
    pub fn new(original: &Program, entry: RoutineId) -> Option<Units> {
        let mut calls_out = false;
        let body = inlined(original, &original.routines[entry].body, &mut calls_out);
        let work = body.iter().map(|stmt| work_of(original, stmt)).sum::<f64>().max(1.0);
        let program = Program { routines: Default::default(), ..original.clone() };
        let mut units = Units { program, all: vec![], work };
        units.cut(&Expr::TRUE, body);
        units.work = units.all.iter().map(|unit| unit.work).sum::<f64>().max(1.0);
        (!calls_out).then_some(units)
    }

    fn cut(&mut self, guard: &Expr, block: Vec<Stmt>) {
        for stmt in block {
            let work = work_of(&self.program, &stmt);
            match stmt {
                Stmt::If(test, yes, no) if work > self.work / 64.0 && yes.len() + no.len() > 1 => {
                    let sides = [(test.clone(), yes), (!test, no)].map(|(test, block)| {
                        let flag = self.program.declare(None, Scalar::Boolean, &[], Storage::Local);
                        let value = Expr::select(guard.clone(), test, Expr::FALSE);
                        self.push(Expr::TRUE, Stmt::Assign(self.program.place(flag), value), 1.0);
                        (self.program.load(flag), block)
                    });
                    sides.into_iter().for_each(|(flag, block)| deep(|| self.cut(&flag, block)));
                }
                _ => self.push(guard.clone(), stmt, work),
            }
        }
    }

    fn push(&mut self, guard: Expr, stmt: Stmt, work: f64) {
        let (mut reads, mut writes) = (vec![], vec![]);
        guard.vars(&mut |var| reads.push(var));
        accesses(&self.program, std::slice::from_ref(&stmt), &mut |var, access| match access {
            // A run ends at a fault, so the state need not be kept from changing before one.
            Access::Read => reads.extend((var != WORLD).then_some(var)),
            Access::Write => writes.push(var),
        });
        for vars in [&mut reads, &mut writes] {
            vars.sort_unstable();
            vars.dedup();
        }
        self.all.push(Unit { guard, stmt, work, reads, writes });
    }

    /// For each unit, the earlier ones that it must follow within an instant.
    fn needs(&self) -> Vec<Vec<usize>> {
        let (mut writer, mut readers) = (FxHashMap::default(), FxHashMap::<_, Vec<_>>::default());
        let of_unit = |(k, unit): (usize, &Unit)| {
            let touched = unit.reads.iter().chain(&unit.writes);
            let mut needs: Vec<usize> =
                touched.filter_map(|var| writer.get(var).copied()).collect();
            for &var in &unit.writes {
                needs.extend(readers.remove(&var).unwrap_or_default());
                writer.insert(var, k);
            }
            unit.reads.iter().for_each(|&var| readers.entry(var).or_default().push(k));
            needs
        };
        self.all.iter().enumerate().map(of_unit).collect()
    }

    fn statements(&self, members: &[usize]) -> Vec<Stmt> {
        let mut body = vec![];
        for run in members.chunk_by(|&a, &b| self.all[a].guard == self.all[b].guard) {
            let stmts = run.iter().map(|&k| self.all[k].stmt.clone());
            match &self.all[run[0]].guard {
                &Expr::TRUE => body.extend(stmts),
                guard => body.push(Stmt::If(guard.clone(), stmts.collect(), vec![])),
            }
        }
        body
    }

    /// The variables that a group of units reads, and those that it writes.
    fn touched(&self, members: &[usize]) -> [FxHashSet<VarId>; 2] {
        let units = || members.iter().map(|&k| &self.all[k]);
        let writes = units().flat_map(|unit| &unit.writes).filter(|var| **var != WORLD);
        [units().flat_map(|unit| &unit.reads).copied().collect(), writes.copied().collect()]
    }

    fn total(&self, members: &[usize]) -> f64 {
        members.iter().map(|&k| self.all[k].work).sum()
    }

    fn words(&self, var: VarId) -> (Area, Range<usize>) {
        let var = &self.program.vars[var];
        (var.area(), var.offset as usize..(var.offset + var.len()) as usize)
    }

    fn task(&self, program: &mut Program, body: Vec<Stmt>, writes: &FxHashSet<VarId>) -> Task {
        let state = writes.iter().filter(|var| self.program.vars[**var].storage == Storage::State);
        let owns = state.map(|&var| self.words(var).1).collect();
        Task { routine: outline::outline(program, body), takes: vec![], gives: vec![], owns }
    }

    /// Units that share a memory, or write one variable, are tied into a stage. Data flows one way
    /// between stages, and so do the checks, which keeps the first fault the first.
    pub fn pipeline(&self, threads: usize) -> Sharing {
        let mut graph = DiGraph::<(), ()>::new();
        self.all.iter().for_each(|_| _ = graph.add_node(()));
        let mut edge = |from, to| _ = graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        let mut first_user = FxHashMap::default();
        for ((k, unit), needs) in self.all.iter().enumerate().zip(self.needs()) {
            needs.into_iter().for_each(|need| edge(need, k));
            let state =
                unit.reads.iter().filter(|var| self.program.vars[**var].storage == Storage::State);
            for &var in state.chain(&unit.writes).filter(|var| **var != WORLD) {
                let first = *first_user.entry(var).or_insert(k);
                edge(first, k);
                edge(k, first);
            }
        }
        let ties = kosaraju_scc(&graph).into_iter().rev();
        let ties: Vec<Vec<usize>> =
            ties.map(|tie| tie.iter().map(|k| k.index()).collect()).collect();
        let (mut stages, mut done) = (vec![vec![]; threads], 0.0);
        for tie in &ties {
            let middle = (done + self.total(tie) / 2.0) / self.work * threads as f64;
            stages[(middle as usize).min(threads - 1)].extend(tie);
            done += self.total(tie);
        }
        stages.retain(|stage| !stage.is_empty());
        stages.iter_mut().for_each(|stage| stage.sort_unstable());

        let touched: Vec<_> = stages.iter().map(|stage| self.touched(stage)).collect();
        let (mut program, mut bodies) =
            (self.program.clone(), vec![[vec![], vec![]]; stages.len()]);
        let mut works: Vec<f64> = stages.iter().map(|stage| self.total(stage)).collect();
        for (from, [_, writes]) in touched.iter().enumerate() {
            for &var in writes.iter().filter(|var| self.program.vars[**var].area() == Area::Memory)
            {
                let mut passed = None;
                for to in (from + 1..stages.len()).filter(|&to| touched[to][0].contains(&var)) {
                    let own = &self.program.vars[var];
                    let passed = *passed.get_or_insert_with(|| {
                        let passed = program.declare(None, own.ty, &own.dims, Storage::Output);
                        bodies[from][1].push(program.transfer(passed, var));
                        passed
                    });
                    bodies[to][0].push(program.transfer(var, passed));
                    works[from] += WORD * f64::from(own.len());
                    works[to] += WORD * f64::from(own.len());
                }
            }
        }
        let tasks = bodies.into_iter().zip(&stages).zip(&touched).map(
            |(([first, last], stage), [_, writes])| {
                self.task(&mut program, [first, self.statements(stage), last].concat(), writes)
            },
        );
        let plan = Plan::Pipeline(tasks.collect());
        let longest = ties.iter().map(|tie| self.total(tie)).fold(1.0, f64::max);
        let gain = self.work / works.into_iter().fold(1.0, f64::max);
        Sharing { program, plan, gain, bound: self.work / longest }
    }

    /// Levels of branches that do not depend on each other, each after a serial stretch. A heavy
    /// unit starts a branch, and a light one follows what it needs. Also gives the critical path.
    fn levels(&self, heavy: f64) -> (Vec<Level>, f64) {
        let mut levels = vec![(vec![], Vec::<Vec<usize>>::new())];
        let (mut places, mut ends) = (Vec::<(usize, Option<usize>)>::new(), Vec::<f64>::new());
        for ((k, unit), needs) in self.all.iter().enumerate().zip(self.needs()) {
            ends.push(unit.work + needs.iter().map(|&need| ends[need]).fold(0.0, f64::max));
            let (level, branch) = needs.iter().map(|&need| places[need]).max().unwrap_or((0, None));
            let joins = needs.iter().any(|&need| {
                places[need].0 == level && places[need].1.is_some_and(|other| Some(other) != branch)
            });
            let (can_fail, is_heavy) = (unit.writes.contains(&WORLD), unit.work >= heavy);
            let is_later = branch.is_some() && (joins || can_fail || is_heavy);
            let (level, mut branch) = if is_later { (level + 1, None) } else { (level, branch) };
            levels.resize(levels.len().max(level + 1), Default::default());
            let (serial, branches) = &mut levels[level];
            if is_heavy && !can_fail {
                branch = Some(branches.len());
                branches.push(vec![]);
            }
            branch.map_or(serial, |branch| &mut branches[branch]).push(k);
            places.push((level, branch));
        }
        (levels, ends.into_iter().fold(1.0, f64::max))
    }

    /// A unit is heavy if it has this share of the work.
    pub fn fork(&self, threads: usize, share: f64) -> Sharing {
        let (levels, critical) = self.levels(share * self.work);
        let mut phases: Vec<Vec<Vec<usize>>> = vec![vec![vec![]]];
        for (serial, mut branches) in levels {
            let mut bins = vec![(0.0, vec![]); threads.min(branches.len())];
            branches.sort_by(|a, b| self.total(b).total_cmp(&self.total(a)));
            for branch in branches {
                bins.sort_by(|a: &(f64, _), b| a.0.total_cmp(&b.0));
                bins[0].0 += self.total(&branch);
                bins[0].1.extend(branch);
            }
            let (last, bins) = (phases.len() - 1, bins.into_iter().map(|bin| bin.1));
            phases[last][0].extend(serial);
            match bins.len() {
                0 | 1 => phases[last][0].extend(bins.flatten()),
                _ => phases.extend([bins.collect(), vec![vec![]]]),
            }
        }
        phases.retain(|phase| !phase[0].is_empty());

        // How many tasks touch each variable, and how many write it.
        let (mut program, mut users) =
            (self.program.clone(), FxHashMap::<VarId, [u32; 2]>::default());
        for [reads, writes] in phases.iter().flatten().map(|task| self.touched(task)) {
            reads.union(&writes).for_each(|&var| users.entry(var).or_default()[0] += 1);
            writes.iter().for_each(|&var| users.entry(var).or_default()[1] += 1);
        }
        for (&var, _) in users.iter().filter(|(var, users)| {
            users[0] > 1 && self.program.vars[**var].storage == Storage::Local
        }) {
            program.vars[var].storage = Storage::Shared;
        }
        let mut time = 1.0;
        let mut of_phase = |phase: &Vec<Vec<usize>>| {
            time += phase.iter().map(|members| self.total(members)).fold(0.0, f64::max);
            let of_task = |(k, members): (usize, &Vec<usize>)| {
                let [reads, writes] = self.touched(members);
                let mut task = self.task(&mut program, self.statements(members), &writes);
                if k > 0 {
                    let taken = reads
                        .union(&writes)
                        .filter(|var| users[var][1] > writes.contains(var).into());
                    let given = writes
                        .iter()
                        .filter(|var| users[var][0] > 1 || self.words(**var).0 == Area::Output);
                    task.takes = taken.map(|&var| self.words(var)).collect();
                    task.gives = given.map(|&var| self.words(var)).collect();
                    let words = task.takes.iter().chain(&task.gives).map(|words| words.1.len());
                    time +=
                        HAND_OVER / (phase.len() - 1) as f64 + WORD * words.sum::<usize>() as f64;
                }
                task.owns.retain(|own| !task.gives.contains(&(Area::Memory, own.clone())));
                task
            };
            phase.iter().enumerate().map(of_task).collect()
        };
        let plan = Plan::Fork(phases.iter().map(&mut of_phase).collect());
        Sharing { program, plan, gain: self.work / time, bound: self.work / critical }
    }

    /// The way that should be the faster.
    pub fn best(&self, threads: usize) -> Sharing {
        let forks = [256.0, 8.0 * threads as f64].map(|parts| self.fork(threads, 1.0 / parts));
        forks.into_iter().fold(self.pipeline(threads), |best, other| {
            let bound = best.bound.max(other.bound);
            Sharing { bound, ..if other.gain > best.gain { other } else { best } }
        })
    }
}

impl Program {
    fn transfer(&self, to: VarId, from: VarId) -> Stmt {
        match self.vars[to].dims.is_empty() {
            true => Stmt::Assign(self.place(to), self.load(from)),
            false => Stmt::Copy(self.place(to), self.place(from), self.vars[to].len()),
        }
    }
}

/// A block with its routines written out.
fn inlined(program: &Program, block: &[Stmt], calls_out: &mut bool) -> Vec<Stmt> {
    let mut whole = vec![];
    for stmt in block {
        *calls_out |= matches!(stmt, Stmt::Call(..));
        if let Stmt::Run(id) = stmt {
            whole.extend(deep(|| inlined(program, &program.routines[*id].body, calls_out)));
        } else {
            let mut stmt = stmt.clone();
            stmt.blocks_mut()
                .for_each(|inner| *inner = deep(|| inlined(program, inner, calls_out)));
            whole.push(stmt);
        }
    }
    whole
}
