//! A block that is being rebuilt as runs of plain statements with switches between them.
//!
//! ```text
//! run 0    switch 0    run 1    switch 1    run 2
//!   0         1          2         3          4        ranks
//! ```
//!
//! A statement may go anywhere after all that it has a hazard with. So one that belongs in an arm
//! moves up into an earlier switch on its subject, if nothing between them stands in its way.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::arms::{Arms, OTHER};
use crate::step::form::{Program, Stmt, VarId};
use crate::step::passes::hazards::Hazards;

/// Statements, with the arms that they go in.
pub struct Case {
    pub arms: Vec<usize>,
    pub body: Vec<Stmt>,
}

pub struct Block {
    runs: Vec<Vec<Stmt>>,
    switches: Vec<Switch>,
    /// For each subject, the number of its latest switch.
    latest: FxHashMap<VarId, usize>,
    hazards: Hazards,
}

#[derive(Default)]
struct Switch {
    subject: VarId,
    arms: BTreeMap<usize, Vec<Stmt>>,
    /// What it was made of, in case it turns out not to be worth it.
    originals: Vec<Stmt>,
    /// Whether one of those reads a value that is only computed after the switch.
    is_needed: bool,
    /// The assignments that come just before it, and that some arms override.
    defaults: Vec<Stmt>,
}

fn rank_of_run(run: usize) -> usize {
    2 * run
}

fn rank_of_switch(switch: usize) -> usize {
    2 * switch + 1
}

impl Block {
    pub fn new() -> Block {
        let (switches, latest, hazards) = Default::default();
        Block { runs: vec![vec![]], switches, latest, hazards }
    }

    /// A plain statement goes before the latest switch if it can, so that more may join that.
    pub fn add(&mut self, program: &Program, stmt: Stmt) {
        let own = std::slice::from_ref(&stmt);
        let earliest = self.hazards.rank(program, own).div_ceil(2);
        let run = earliest.max(self.switches.len().saturating_sub(1));
        self.hazards.record(program, own, rank_of_run(run));
        self.runs[run].push(stmt);
    }

    /// The number of the switch that some cases can join, which may be a new one.
    pub fn switch_for(&self, program: &Program, subject: VarId, cases: &[Case]) -> usize {
        let needed = cases.iter().map(|case| self.hazards.rank(program, &case.body)).max();
        let latest = self.latest.get(&subject).copied();
        latest
            .filter(|&switch| Some(rank_of_switch(switch)) >= needed)
            .unwrap_or(self.switches.len())
    }

    /// Whether some statements can run before a switch.
    pub fn can_precede(&self, program: &Program, stmts: &[Stmt], switch: usize) -> bool {
        self.hazards.rank(program, stmts) < rank_of_switch(switch)
    }

    pub fn add_default(&mut self, program: &Program, switch: usize, stmts: Vec<Stmt>) {
        self.hazards.record(program, &stmts, rank_of_switch(switch));
        self.switches[switch].defaults.extend(stmts);
    }

    /// Adds some cases, which do what `original` does, to the switch that suits them.
    pub fn join(&mut self, program: &Program, subject: VarId, cases: Vec<Case>, original: Stmt) {
        self.join_at(program, subject, self.switch_for(program, subject, &cases), cases, original);
    }

    pub fn join_at(
        &mut self,
        program: &Program,
        subject: VarId,
        number: usize,
        cases: Vec<Case>,
        original: Stmt,
    ) {
        if number == self.switches.len() {
            self.latest.insert(subject, number);
            self.switches.push(Switch { subject, ..Switch::default() });
            self.runs.push(vec![]);
        }
        let (switch, rank) = (&mut self.switches[number], rank_of_switch(number));
        switch.is_needed |= self.hazards.rank(program, std::slice::from_ref(&original)) > rank;
        self.hazards.record(program, std::slice::from_ref(&original), rank);
        switch.originals.push(original);
        // An arm that is new has so far done what the other values do.
        let so_far = switch.arms.get(&OTHER).cloned().unwrap_or_default();
        for Case { arms, body } in cases {
            self.hazards.record(program, &body, rank);
            for arm in arms {
                switch.arms.entry(arm).or_insert_with(|| so_far.clone()).extend(body.clone());
            }
        }
    }

    pub fn finish(self, program: &Program, arms: &Arms) -> Vec<Stmt> {
        let (mut stmts, mut switches) = (vec![], self.switches.into_iter());
        for run in self.runs {
            stmts.extend(run);
            if let Some(switch) = switches.next() {
                stmts.extend(switch.finish(program, arms));
            }
        }
        stmts
    }
}

impl Switch {
    fn finish(mut self, program: &Program, arms: &Arms) -> Vec<Stmt> {
        let otherwise = self.arms.remove(&OTHER).unwrap_or_default();
        let saves_tests = self.arms.len() >= if self.originals.len() > 1 { 2 } else { 4 };
        if !saves_tests && !self.is_needed {
            return self.originals;
        }
        let constants = arms.constants[&self.subject].iter();
        let mut cases: Vec<(u64, Vec<Stmt>)> =
            constants.filter_map(|(&bits, arm)| Some((bits, self.arms.remove(arm)?))).collect();
        cases.sort_by_key(|(bits, _)| *bits as i64);
        self.defaults.push(Stmt::Switch(program.load(self.subject), cases, otherwise));
        self.defaults
    }
}
