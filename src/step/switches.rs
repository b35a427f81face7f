//! Gathers what depends on the value of one integer or enum into a switch, so that the clocks which
//! do not tick cost nothing, however many there are.
//!
//! ```text
//! a = s == 1; b = s == 2; if a { P }; if b { Q }; y = a ? u : v
//!     =>   switch s { 1: P; y = u   2: Q; y = v   default: y = v }
//! ```

use std::collections::BTreeMap;
use std::rc::Rc;

use bitvec::vec::BitVec;
use epsig_lang::kernel::{Binary, Comparison, Kernel, Unary};
use epsig_lang::{Scalar, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use super::hazards::Hazards;
use super::{Access, Expr, Place, Program, Stmt, Storage, VarId, walk};

const MOST_ARMS: usize = 4_096;
/// A switch with up to this many arms may repeat an assignment in all of them.
const FEW_ARMS: usize = 16;

/// The arms of a subject are numbered as its constants are met. This one is every other value.
const OTHER: usize = 0;

/// A boolean that is true for some values of a subject.
#[derive(Clone)]
struct Test {
    subject: VarId,
    /// Arms beyond its end are as [`OTHER`].
    arms: Rc<BitVec>,
}

impl Test {
    fn holds(&self, arm: usize) -> bool {
        self.arms[if arm < self.arms.len() { arm } else { OTHER }]
    }
}

/// Statements, each with the arms that they go in.
type Cases = Vec<(Vec<usize>, Vec<Stmt>)>;

struct Switch {
    subject: VarId,
    arms: BTreeMap<usize, Vec<Stmt>>,
    /// What it was made of, in case it turns out not to be worth it.
    originals: Vec<Stmt>,
    /// Whether one of those reads a value that is only computed after the switch.
    is_needed: bool,
    /// The assignments that some arms override.
    starts: Vec<Stmt>,
}

/// A block under way. Run `k` of plain statements has the rank `2k`, and switch `k` follows it.
#[derive(Default)]
struct Block {
    runs: Vec<Vec<Stmt>>,
    switches: Vec<Switch>,
    latest: FxHashMap<VarId, usize>,
    hazards: Hazards,
}

struct Pass<'a> {
    kernel: &'a Kernel,
    program: &'a mut Program,
    writes: FxHashMap<VarId, u32>,
    /// The locals that are read once, as a branch of a selection.
    links: FxHashSet<VarId>,
    selections: FxHashMap<VarId, Expr>,
    tests: FxHashMap<VarId, Test>,
    /// For each subject, the arm of each constant.
    constants: FxHashMap<VarId, FxHashMap<u64, usize>>,
}

pub fn gather(kernel: &Kernel, program: &mut Program, body: &mut Vec<Stmt>) {
    let (mut writes, mut reads) = (FxHashMap::default(), FxHashMap::<VarId, u32>::default());
    let mut links = FxHashSet::default();
    walk(body, &mut |stmt| {
        stmt.vars(&mut |var, access| {
            let counts = if access == Access::Read { &mut reads } else { &mut writes };
            *counts.entry(var).or_default() += 1;
        });
        if let Stmt::Assign(_, Expr::Select(parts)) = stmt {
            links.extend(parts[1..].iter().filter_map(Expr::scalar));
        }
    });
    links.retain(|var| reads[var] == 1 && writes.get(var) == Some(&1));
    let (selections, tests, constants) = Default::default();
    Pass { kernel, program, writes, links, selections, tests, constants }.block(body);
}

impl Pass<'_> {
    /// Whether an atom has one value from where it is first read to the end of the instant.
    fn is_stable(&self, expr: &Expr) -> bool {
        let mut stable = expr.is_atom();
        expr.vars(&mut |var| stable &= self.program.vars[var].storage != Storage::State);
        stable
    }

    fn arm_count(&self, subject: VarId) -> usize {
        1 + self.constants[&subject].len()
    }

    fn test(&mut self, expr: &Expr) -> Option<Test> {
        let (subject, arms) = match expr {
            Expr::Load(_) => return self.tests.get(&expr.scalar()?).cloned(),
            Expr::Unary(Unary::Not, _, x) => {
                self.test(x).map(|test| (test.subject, !(*test.arms).clone()))?
            }
            Expr::Binary(op @ (Binary::And | Binary::Or), _, parts) => {
                let (a, b) = (self.test(&parts[0])?, self.test(&parts[1])?);
                let len = (a.subject == b.subject).then(|| self.arm_count(a.subject))?;
                let [first, second] = [&a, &b].map(|test| {
                    let mut arms = (*test.arms).clone();
                    arms.resize(len, test.holds(OTHER));
                    arms
                });
                (a.subject, if *op == Binary::And { first & second } else { first | second })
            }
            Expr::Binary(
                Binary::Compare(how @ (Comparison::Equal | Comparison::NotEqual)),
                ty,
                x,
            ) if !matches!(ty, Scalar::Real | Scalar::Boolean) && self.is_stable(&x[0]) => {
                let (subject, bits) = (x[0].scalar()?, x[1].bits()?);
                let constants = self.constants.entry(subject).or_default();
                let next = 1 + constants.len();
                let arm = *(next <= MOST_ARMS).then(|| constants.entry(bits).or_insert(next))?;
                let mut arms = BitVec::repeat(*how == Comparison::NotEqual, arm + 1);
                arms.set(arm, *how == Comparison::Equal);
                (subject, arms)
            }
            _ => return None,
        };
        Some(Test { subject, arms: Rc::new(arms) })
    }

    fn block(&mut self, stmts: &mut Vec<Stmt>) {
        let (mut block, mut passing) = (Block { runs: vec![vec![]], ..Block::default() }, vec![]);
        for mut stmt in std::mem::take(stmts) {
            let guard = match &stmt {
                Stmt::If(test, _, no) if no.is_empty() => self.test(test),
                _ => None,
            };
            match (guard.filter(|test| !test.holds(OTHER)), stmt) {
                (Some(test), Stmt::If(guard, mut body, _)) if test.arms.count_ones() == 1 => {
                    deep(|| self.block(&mut body));
                    let arms = Vec::from_iter(test.arms.iter_ones());
                    block.join(
                        self.program,
                        test.subject,
                        vec![(arms, body.clone())],
                        Stmt::If(guard, body, vec![]),
                    );
                }
                (Some(test), Stmt::If(guard, body, _)) => {
                    self.union(&mut block, &test, guard, body)
                }
                (_, other) => {
                    stmt = other;
                    // A flag that is first cleared says nothing outside the block that sets it.
                    if let Stmt::Assign(Place { var, index: None, .. }, value) = &stmt
                        && self.program.vars[*var].storage == Storage::Local
                        && self.writes[var] <= 2
                        && let Some(test) = self.test(value)
                    {
                        self.tests.insert(*var, test);
                        passing.extend((self.writes[var] > 1).then_some(*var));
                    }
                    if !self.selection(&mut block, &stmt, None) {
                        self.inside(&mut stmt);
                        block.add(self.program, stmt);
                    }
                }
            }
        }
        passing.iter().for_each(|var| _ = self.tests.remove(var));
        let mut switches = block.switches.into_iter();
        for run in block.runs {
            stmts.extend(run);
            stmts.extend(switches.next().into_iter().flat_map(|switch| self.finish(switch)));
        }
    }

    fn inside(&mut self, stmt: &mut Stmt) {
        if let Stmt::If(_, yes, no) = stmt {
            deep(|| [yes, no].map(|inner| self.block(inner)));
        }
    }

    /// The statements on a union of arms. Its selections go in the switch, and the rest stay.
    fn union(&mut self, block: &mut Block, test: &Test, mut guard: Expr, body: Vec<Stmt>) {
        let mut is_chain = test.arms.count_ones() > FEW_ARMS;
        for stmt in body {
            if self.selection(block, &stmt, Some((test, &guard))) {
                continue;
            }
            let is_link =
                matches!(&stmt, Stmt::Assign(to, _) if self.selections.contains_key(&to.var));
            if !is_link && std::mem::take(&mut is_chain) {
                // The switch sets a flag, in place of a long chain of `or`.
                let flag = self.program.declare(None, Scalar::Boolean, &[], Storage::Local);
                let set = |value| Stmt::Assign(self.program.place(flag), value);
                block.add(self.program, set(Expr::FALSE));
                let cases = vec![(test.arms.iter_ones().collect(), vec![set(Expr::TRUE)])];
                block.join(self.program, test.subject, cases, set(guard));
                guard = self.program.load(flag);
            }
            let mut stmt = Stmt::If(guard.clone(), vec![stmt], vec![]);
            self.inside(&mut stmt);
            block.add(self.program, stmt);
        }
    }

    /// Moves `y = test ? u : v` into the switch of its test, if it can.
    fn selection(&mut self, block: &mut Block, stmt: &Stmt, guard: Option<(&Test, &Expr)>) -> bool {
        let Stmt::Assign(to @ Place { index: None, .. }, value @ Expr::Select(parts)) = stmt else {
            return false;
        };
        let is_plain = self.program.vars[to.var].storage == Storage::Local
            && self.writes[&to.var] == 1
            && parts[1..].iter().all(|part| self.is_stable(part));
        let Some(Test { subject, .. }) = self.test(&parts[0]).filter(|_| is_plain) else {
            return false;
        };
        if self.links.contains(&to.var) {
            self.selections.insert(to.var, value.clone());
            return false;
        }
        let count = self.arm_count(subject);
        let is_whole = matches!(self.program.vars[subject].ty, Scalar::Enum(id) if count > self.kernel.enums[id].values.len());
        let leaves = match guard {
            Some((test, _)) if test.subject != subject => return false,
            Some((test, _)) => self.leaves(subject, value, test.arms.iter_ones().collect()),
            None => self.leaves(subject, value, (usize::from(is_whole)..count).collect()),
        };
        let assign = |value: &Expr| Stmt::Assign(to.clone(), value.clone());
        let mut cases: Vec<_> =
            leaves.iter().map(|(arms, value)| (arms.clone(), vec![assign(value)])).collect();
        // The value of most arms is given once, before the switch.
        let usual =
            cases.iter().position(|case| case.0.len() > 1 && (is_whole || case.0[0] == OTHER));
        let rank = block.rank_for(self.program, subject, &cases);
        let start = usual.filter(|&k| block.hazards.rank(self.program, &cases[k].1) < rank);
        let start = start.map(|k| cases.remove(k).1);
        let repeats = cases.iter().map(|case| case.0.len() - 1).sum::<usize>();
        if repeats > FEW_ARMS {
            return false;
        }
        let original = match guard {
            Some((_, guard)) => Stmt::If(guard.clone(), vec![stmt.clone()], vec![]),
            None => stmt.clone(),
        };
        block.join_at(self.program, subject, rank, cases, original);
        if let Some(start) = start {
            block.hazards.record(self.program, &start, rank);
            block.switches[rank / 2].starts.extend(start);
        }
        true
    }

    /// The value of a chain of selections in each of these arms.
    fn leaves(
        &mut self,
        subject: VarId,
        value: &Expr,
        arms: Vec<usize>,
    ) -> Vec<(Vec<usize>, Expr)> {
        let (mut leaves, mut pending) = (vec![], vec![(arms, value.clone())]);
        while let Some((arms, value)) = pending.pop() {
            let linked = value.scalar().and_then(|var| self.selections.get(&var));
            if let Expr::Select(parts) = linked.unwrap_or(&value).clone()
                && let Some(test) = self.test(&parts[0]).filter(|test| test.subject == subject)
            {
                let [_, a, b] = *parts;
                let (yes, no): (Vec<_>, _) = arms.into_iter().partition(|&arm| test.holds(arm));
                pending.extend([(yes, a), (no, b)].into_iter().filter(|side| !side.0.is_empty()));
            } else {
                leaves.push((arms, value));
            }
        }
        leaves
    }

    fn finish(&self, switch: Switch) -> Vec<Stmt> {
        let Switch { subject, mut arms, originals, is_needed, mut starts } = switch;
        let otherwise = arms.remove(&OTHER).unwrap_or_default();
        if !is_needed && (arms.len() < 2 || (originals.len() < 2 && arms.len() < 4)) {
            return originals;
        }
        let constants = self.constants[&subject].iter();
        let mut cases: Vec<_> =
            constants.filter_map(|(&bits, arm)| Some((bits, arms.remove(arm)?))).collect();
        cases.sort_by_key(|case| case.0 as i64);
        starts.push(Stmt::Switch(self.program.load(subject), cases, otherwise));
        starts
    }
}

impl Block {
    /// A statement goes before the latest switch if it can, so that more may join that.
    fn add(&mut self, program: &Program, stmt: Stmt) {
        let (own, last) = (std::slice::from_ref(&stmt), self.switches.len());
        let needed = self.hazards.rank(program, own).div_ceil(2);
        let run = needed.max(last.saturating_sub(1));
        self.hazards.record(program, own, 2 * run);
        self.runs[run].push(stmt);
    }

    /// The rank of the switch that these statements can join, which may be a new one.
    fn rank_for(&self, program: &Program, subject: VarId, cases: &Cases) -> usize {
        let needed = cases.iter().map(|case| self.hazards.rank(program, &case.1)).max();
        let latest = self.latest.get(&subject).map(|k| 2 * k + 1);
        latest.filter(|&rank| Some(rank) >= needed).unwrap_or(2 * self.switches.len() + 1)
    }

    fn join(&mut self, program: &Program, subject: VarId, cases: Cases, original: Stmt) {
        self.join_at(program, subject, self.rank_for(program, subject, &cases), cases, original);
    }

    fn join_at(
        &mut self,
        program: &Program,
        subject: VarId,
        rank: usize,
        cases: Cases,
        original: Stmt,
    ) {
        if rank / 2 == self.switches.len() {
            self.latest.insert(subject, rank / 2);
            let (arms, originals, is_needed, starts) = Default::default();
            self.switches.push(Switch { subject, arms, originals, is_needed, starts });
            self.runs.push(vec![]);
        }
        let switch = &mut self.switches[rank / 2];
        switch.is_needed |= self.hazards.rank(program, std::slice::from_ref(&original)) > rank;
        self.hazards.record(program, std::slice::from_ref(&original), rank);
        switch.originals.push(original);
        // An arm that is new has so far done what the other values do.
        let so_far = switch.arms.get(&OTHER).cloned().unwrap_or_default();
        for (arms, body) in cases {
            self.hazards.record(program, &body, rank);
            for arm in arms {
                switch.arms.entry(arm).or_insert_with(|| so_far.clone()).extend(body.clone());
            }
        }
    }
}
