//! One instant as a flat list of statements that can be dealt out to threads.
//!
//! A heavy test is opened, so that what is inside it can be dealt out too:
//!
//! ```text
//! if c { P; Q }      =>      flag = c;  if flag { P };  if flag { Q }
//! ```

use std::ops::Range;

use epsig_lang::{Scalar, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cost::work_of;
use super::plan::Task;
use crate::step::form::{Access, Area, Expr, Program, RoutineId, Stmt, Storage, VarId};
use crate::step::passes::hazards::{WORLD, accesses};
use crate::step::passes::outline::outline;

/// A test is opened if it has this share of all the work.
const HEAVY_TEST: f64 = 1.0 / 64.0;

pub struct Units {
    /// The variables of the original, and no routine.
    pub(super) program: Program,
    pub(super) all: Vec<Unit>,
    pub(super) work: f64,
}

/// A statement that is not cut further, with the flag under which it runs.
pub(super) struct Unit {
    flag: Expr,
    stmt: Stmt,
    pub work: f64,
    pub reads: Vec<VarId>,
    pub writes: Vec<VarId>,
}

/// The variables that some units touch.
pub(super) struct Touched {
    pub reads: FxHashSet<VarId>,
    pub writes: FxHashSet<VarId>,
}

impl Unit {
    pub fn can_fail(&self) -> bool {
        self.writes.contains(&WORLD)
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

    fn cut(&mut self, flag: &Expr, block: Vec<Stmt>) {
        for stmt in block {
            let work = work_of(&self.program, &stmt);
            match stmt {
                Stmt::If(test, yes, no)
                    if work > HEAVY_TEST * self.work && yes.len() + no.len() > 1 =>
                {
                    let sides = [(test.clone(), yes), (!test, no)].map(|(test, block)| {
                        let own = self.program.declare(None, Scalar::Boolean, &[], Storage::Local);
                        let value = Expr::select(flag.clone(), test, Expr::FALSE);
                        self.push(Expr::TRUE, Stmt::Assign(self.program.place(own), value), 1.0);
                        (self.program.load(own), block)
                    });
                    sides.into_iter().for_each(|(own, block)| deep(|| self.cut(&own, block)));
                }
                _ => self.push(flag.clone(), stmt, work),
            }
        }
    }

    fn push(&mut self, flag: Expr, stmt: Stmt, work: f64) {
        let (mut reads, mut writes) = (vec![], vec![]);
        flag.vars(&mut |var| reads.push(var));
        accesses(&self.program, std::slice::from_ref(&stmt), &mut |var, access| match access {
            // A run ends at a fault, so the state need not be kept from changing before one.
            Access::Read => reads.extend((var != WORLD).then_some(var)),
            Access::Write => writes.push(var),
        });
        for vars in [&mut reads, &mut writes] {
            vars.sort_unstable();
            vars.dedup();
        }
        self.all.push(Unit { flag, stmt, work, reads, writes });
    }

    /// For each unit, the earlier ones that it must follow within an instant.
    pub(super) fn needs(&self) -> Vec<Vec<usize>> {
        let mut writer: FxHashMap<VarId, usize> = FxHashMap::default();
        let mut readers: FxHashMap<VarId, Vec<usize>> = FxHashMap::default();
        let mut all = vec![];
        for (k, unit) in self.all.iter().enumerate() {
            let touched = unit.reads.iter().chain(&unit.writes);
            let mut needs: Vec<usize> =
                touched.filter_map(|var| writer.get(var).copied()).collect();
            for &var in &unit.writes {
                needs.extend(readers.remove(&var).unwrap_or_default());
                writer.insert(var, k);
            }
            unit.reads.iter().for_each(|&var| readers.entry(var).or_default().push(k));
            all.push(needs);
        }
        all
    }

    pub(super) fn statements(&self, members: &[usize]) -> Vec<Stmt> {
        let mut body = vec![];
        for run in members.chunk_by(|&a, &b| self.all[a].flag == self.all[b].flag) {
            let stmts = run.iter().map(|&k| self.all[k].stmt.clone());
            match &self.all[run[0]].flag {
                &Expr::TRUE => body.extend(stmts),
                flag => body.push(Stmt::If(flag.clone(), stmts.collect(), vec![])),
            }
        }
        body
    }

    pub(super) fn touched(&self, members: &[usize]) -> Touched {
        let units = || members.iter().map(|&k| &self.all[k]);
        let reads = units().flat_map(|unit| &unit.reads).copied().collect();
        let writes = units().flat_map(|unit| &unit.writes).copied();
        Touched { reads, writes: writes.filter(|&var| var != WORLD).collect() }
    }

    pub(super) fn work_of(&self, members: &[usize]) -> f64 {
        members.iter().map(|&k| self.all[k].work).sum()
    }

    pub(super) fn is_state(&self, var: VarId) -> bool {
        self.program.vars[var].storage == Storage::State
    }

    pub(super) fn words(&self, var: VarId) -> (Area, Range<usize>) {
        (self.program.vars[var].area(), self.program.words(var))
    }

    /// A task that owns all the state that it writes, and exchanges nothing.
    pub(super) fn task(&self, program: &mut Program, body: Vec<Stmt>, touched: &Touched) -> Task {
        let state = touched.writes.iter().filter(|&&var| self.is_state(var));
        let owns = state.map(|&var| self.program.words(var)).collect();
        Task { routine: outline(program, body), takes: vec![], gives: vec![], owns }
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
