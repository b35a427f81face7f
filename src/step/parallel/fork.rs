//! Cuts one instant into phases, in each of which several threads run branches at once.
//!
//! Units are sorted into **levels**. A level is a serial stretch, and then branches that do not depend
//! on each other. A heavy unit starts a branch, and a light one follows what it needs. A unit that
//! joins two branches, or that can fail, waits for the next level.
//!
//! ```text
//! k := 2 * x | a := Heavy(k) | b := Heavy(k) | y := a + b      k;  then a ‖ b;  then y
//! ```
//!
//! The first task of a phase works on the main memory, and each other on a copy of its own. So only
//! the words that tasks share are handed over.

use rustc_hash::FxHashMap;

use super::cost::{HAND_OVER, WORD};
use super::plan::{Partition, Plan, Task};
use super::units::{Touched, Units};
use crate::step::form::{Area, Storage, VarId};

/// The numbers of some units.
type Members = Vec<usize>;

#[derive(Clone, Default)]
struct Level {
    serial: Members,
    branches: Vec<Members>,
}

/// Later ones compare greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Position {
    level: usize,
    branch: Option<usize>,
}

/// How many tasks touch a variable, and how many of those write it.
#[derive(Default)]
struct Users {
    all: u32,
    writers: u32,
}

/// A unit is heavy if it has this `share` of the work.
pub fn fork(units: &Units, threads: usize, share: f64) -> Partition {
    let needs = units.needs();
    let phases = phases(units, levels(units, &needs, share * units.work), threads);
    let users = count_users(units, &phases);
    let mut program = units.program.clone();
    for (&var, users) in &users {
        if users.all > 1 && program.vars[var].storage == Storage::Local {
            program.vars[var].storage = Storage::Shared;
        }
    }
    let (mut time, mut plan) = (1.0, vec![]);
    for phase in &phases {
        time += phase.iter().map(|members| units.work_of(members)).fold(0.0, f64::max);
        let mut tasks: Vec<Task> = vec![];
        for members in phase {
            let touched = units.touched(members);
            let mut task = units.task(&mut program, units.statements(members), &touched);
            if !tasks.is_empty() {
                let words = hand_over(units, &users, &touched, &mut task);
                time += HAND_OVER / (phase.len() - 1) as f64 + WORD * words as f64;
            }
            tasks.push(task);
        }
        plan.push(tasks);
    }
    let (gain, bound) = (units.work / time, units.work / critical_path(units, &needs));
    Partition { program, plan: Plan::Fork(plan), gain, bound }
}

fn critical_path(units: &Units, needs: &[Members]) -> f64 {
    let mut ends: Vec<f64> = vec![];
    for (unit, needs) in units.all.iter().zip(needs) {
        ends.push(unit.work + needs.iter().map(|&need| ends[need]).fold(0.0, f64::max));
    }
    ends.into_iter().fold(1.0, f64::max)
}

fn levels(units: &Units, needs: &[Members], heavy: f64) -> Vec<Level> {
    let (mut levels, mut positions) = (vec![Level::default()], Vec::<Position>::new());
    for (k, (unit, needs)) in units.all.iter().zip(needs).enumerate() {
        let needed = || needs.iter().map(|&need| positions[need]);
        let mut own = needed().max().unwrap_or_default();
        let is_other_branch =
            |other: Position| other.level == own.level && other.branch.is_some() && other != own;
        let is_heavy = unit.work >= heavy;
        if own.branch.is_some() && (needed().any(is_other_branch) || unit.can_fail() || is_heavy) {
            own = Position { level: own.level + 1, branch: None };
        }
        levels.resize(levels.len().max(own.level + 1), Level::default());
        let level = &mut levels[own.level];
        if is_heavy && !unit.can_fail() {
            own.branch = Some(level.branches.len());
            level.branches.push(vec![]);
        }
        match own.branch {
            Some(branch) => level.branches[branch].push(k),
            None => level.serial.push(k),
        }
        positions.push(own);
    }
    levels
}

/// For each phase, the members of its tasks. Serial stretches that follow each other share a phase.
fn phases(units: &Units, levels: Vec<Level>, threads: usize) -> Vec<Vec<Members>> {
    let (mut phases, mut serial) = (vec![], vec![]);
    for level in levels {
        serial.extend(level.serial);
        let tasks = balance(units, level.branches, threads);
        if tasks.len() > 1 {
            phases.extend([vec![std::mem::take(&mut serial)], tasks]);
        } else {
            serial.extend(tasks.concat());
        }
    }
    phases.push(vec![serial]);
    phases.retain(|tasks| !tasks[0].is_empty());
    phases
}

/// Gives each branch, the longest first, to the thread that has the least work so far (Graham, 1969).
fn balance(units: &Units, mut branches: Vec<Members>, threads: usize) -> Vec<Members> {
    let mut loads: Vec<(f64, Members)> = vec![(0.0, vec![]); threads.min(branches.len())];
    branches.sort_by(|a, b| units.work_of(b).total_cmp(&units.work_of(a)));
    for branch in branches {
        loads.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let (work, members) = &mut loads[0];
        *work += units.work_of(&branch);
        members.extend(branch);
    }
    loads.into_iter().map(|(_, members)| members).collect()
}

fn count_users(units: &Units, phases: &[Vec<Members>]) -> FxHashMap<VarId, Users> {
    let mut users: FxHashMap<VarId, Users> = FxHashMap::default();
    for members in phases.iter().flatten() {
        let Touched { reads, writes } = units.touched(members);
        reads.union(&writes).for_each(|&var| users.entry(var).or_default().all += 1);
        writes.iter().for_each(|&var| users.entry(var).or_default().writers += 1);
    }
    users
}

/// Says what a task with a memory of its own takes and gives, and counts those words.
fn hand_over(
    units: &Units,
    users: &FxHashMap<VarId, Users>,
    Touched { reads, writes }: &Touched,
    task: &mut Task,
) -> usize {
    let is_written_elsewhere = |var: &&VarId| users[var].writers > writes.contains(var).into();
    let is_seen_elsewhere =
        |var: &&VarId| users[var].all > 1 || units.program.vars[**var].area() == Area::Output;
    task.takes =
        reads.union(writes).filter(is_written_elsewhere).map(|&var| units.words(var)).collect();
    task.gives = writes.iter().filter(is_seen_elsewhere).map(|&var| units.words(var)).collect();
    task.owns.retain(|own| !task.gives.contains(&(Area::Memory, own.clone())));
    task.takes.iter().chain(&task.gives).map(|(_, words)| words.len()).sum()
}
