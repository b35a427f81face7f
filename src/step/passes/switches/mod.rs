//! Gathers what depends on the value of one integer or enum into a switch, so that the clocks which
//! do not tick cost nothing, however many there are.
//!
//! ```text
//! a = s == 1; b = s == 2; if a { P }; if b { Q }; y = a ? u : v
//!     =>   switch s { 1: P; y = u   2: Q; y = v   default: y = v }
//! ```
//!
//! The variable is the **subject**, and each constant that it is compared with has an **arm**. Three
//! kinds of statement join a switch: a block under a test of one arm, a selection by a test, and the
//! flag of a test of many arms. A switch that has saved no test is undone at the end.

mod arms;
mod block;

use epsig_lang::kernel::Kernel;
use epsig_lang::{Scalar, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::step::form::{Access, Expr, Place, Program, Stmt, Storage, VarId, walk};
use arms::{Arms, OTHER, Test, is_stable};
use block::{Block, Case};

/// A switch with up to this many arms may repeat an assignment in all of them.
const FEW_ARMS: usize = 16;

struct Pass<'a> {
    kernel: &'a Kernel,
    program: &'a mut Program,
    arms: Arms,
    writes: FxHashMap<VarId, u32>,
    /// The locals that are read once, as a branch of a selection, and so link a chain of them.
    links: FxHashSet<VarId>,
    /// The selections of the links that have been met.
    linked: FxHashMap<VarId, Expr>,
}

/// The test that a statement stands under, and the expression that it was read from.
struct Under<'a> {
    test: &'a Test,
    condition: &'a Expr,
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
    Pass { kernel, program, arms: Arms::default(), writes, links, linked: FxHashMap::default() }
        .block(body);
}

impl Pass<'_> {
    fn test(&mut self, expr: &Expr) -> Option<Test> {
        self.arms.test(self.program, expr)
    }

    fn block(&mut self, stmts: &mut Vec<Stmt>) {
        let (mut block, mut passing_flags) = (Block::new(), vec![]);
        for stmt in std::mem::take(stmts) {
            let test = match &stmt {
                Stmt::If(condition, _, no) if no.is_empty() => self.test(condition),
                _ => None,
            };
            match (test.filter(|test| !test.holds(OTHER)), stmt) {
                (Some(test), Stmt::If(condition, mut body, _)) if test.count() == 1 => {
                    deep(|| self.block(&mut body));
                    let cases = vec![Case { arms: test.arms(), body: body.clone() }];
                    block.join(
                        self.program,
                        test.subject,
                        cases,
                        Stmt::If(condition, body, vec![]),
                    );
                }
                (Some(test), Stmt::If(condition, body, _)) => {
                    self.under_several_arms(&mut block, &test, condition, body);
                }
                (_, stmt) => {
                    self.note_flag(&stmt, &mut passing_flags);
                    if !self.move_selection(&mut block, &stmt, None) {
                        self.add_plain(&mut block, stmt);
                    }
                }
            }
        }
        for flag in passing_flags {
            self.arms.flags.remove(&flag);
        }
        *stmts = block.finish(self.program, &self.arms);
    }

    /// Remembers a local that is given a test. One that is first cleared is only `passing`: it says
    /// nothing outside the block that sets it.
    fn note_flag(&mut self, stmt: &Stmt, passing: &mut Vec<VarId>) {
        if let Stmt::Assign(Place { var, index: None, .. }, value) = stmt
            && self.program.vars[*var].storage == Storage::Local
            && self.writes[var] <= 2
            && let Some(test) = self.test(value)
        {
            self.arms.flags.insert(*var, test);
            passing.extend((self.writes[var] > 1).then_some(*var));
        }
    }

    fn add_plain(&mut self, block: &mut Block, mut stmt: Stmt) {
        if let Stmt::If(_, yes, no) = &mut stmt {
            deep(|| [yes, no].map(|inner| self.block(inner)));
        }
        block.add(self.program, stmt);
    }

    /// Selections go in the switch. The rest would be repeated in every arm, so it stays outside.
    fn under_several_arms(
        &mut self,
        block: &mut Block,
        test: &Test,
        mut condition: Expr,
        body: Vec<Stmt>,
    ) {
        let mut is_long = test.count() > FEW_ARMS;
        for stmt in body {
            if self.move_selection(block, &stmt, Some(Under { test, condition: &condition })) {
                continue;
            }
            let is_link = matches!(&stmt, Stmt::Assign(to, _) if self.linked.contains_key(&to.var));
            if !is_link && std::mem::take(&mut is_long) {
                condition = self.flag_from_switch(block, test, condition);
            }
            self.add_plain(block, Stmt::If(condition.clone(), vec![stmt], vec![]));
        }
    }

    /// Has the switch set a flag, in place of a long chain of `or`.
    fn flag_from_switch(&mut self, block: &mut Block, test: &Test, condition: Expr) -> Expr {
        let flag = self.program.declare(None, Scalar::Boolean, &[], Storage::Local);
        let set = |value| Stmt::Assign(self.program.place(flag), value);
        block.add(self.program, set(Expr::FALSE));
        let cases = vec![Case { arms: test.arms(), body: vec![set(Expr::TRUE)] }];
        block.join(self.program, test.subject, cases, set(condition));
        self.program.load(flag)
    }

    /// Moves `y = test ? u : v` into the switch of its test, and says whether it could.
    fn move_selection(&mut self, block: &mut Block, stmt: &Stmt, under: Option<Under>) -> bool {
        let Stmt::Assign(to @ Place { index: None, .. }, value @ Expr::Select(parts)) = stmt else {
            return false;
        };
        let is_plain = self.program.vars[to.var].storage == Storage::Local
            && self.writes[&to.var] == 1
            && parts[1..].iter().all(|part| is_stable(self.program, part));
        let Some(Test { subject, .. }) = self.test(&parts[0]).filter(|_| is_plain) else {
            return false;
        };
        if self.links.contains(&to.var) {
            // The end of its chain takes it in, and it is then dead.
            self.linked.insert(to.var, value.clone());
            return false;
        }
        let has_other = self.has_other_values(subject);
        let arms = match &under {
            Some(under) if under.test.subject != subject => return false,
            Some(under) => under.test.arms(),
            None => {
                (0..self.arms.count(subject)).filter(|&arm| has_other || arm != OTHER).collect()
            }
        };
        let mut cases = self.assignments(to, subject, value, arms);
        let switch = block.switch_for(self.program, subject, &cases);
        // The value of most arms is given once, before the switch.
        let is_usual = |case: &Case| case.arms.len() > 1 && (!has_other || case.arms[0] == OTHER);
        let usual = cases.iter().position(is_usual);
        let usual = usual.filter(|&k| block.can_precede(self.program, &cases[k].body, switch));
        let default = usual.map(|k| cases.remove(k).body);
        let repeats: usize = cases.iter().map(|case| case.arms.len() - 1).sum();
        if repeats > FEW_ARMS {
            return false;
        }
        let original = match under {
            Some(under) => Stmt::If(under.condition.clone(), vec![stmt.clone()], vec![]),
            None => stmt.clone(),
        };
        block.join_at(self.program, subject, switch, cases, original);
        if let Some(default) = default {
            block.add_default(self.program, switch, default);
        }
        true
    }

    /// False for an enum all of whose values have arms.
    fn has_other_values(&self, subject: VarId) -> bool {
        match self.program.vars[subject].ty {
            Scalar::Enum(id) => self.arms.count(subject) <= self.kernel.enums[id].values.len(),
            _ => true,
        }
    }

    /// Follows a chain of selections, and assigns its value in each of some arms.
    fn assignments(
        &mut self,
        to: &Place,
        subject: VarId,
        value: &Expr,
        arms: Vec<usize>,
    ) -> Vec<Case> {
        let (mut cases, mut pending) = (vec![], vec![(arms, value.clone())]);
        while let Some((arms, value)) = pending.pop() {
            let linked = value.scalar().and_then(|var| self.linked.get(&var));
            if let Expr::Select(parts) = linked.unwrap_or(&value).clone()
                && let Some(test) = self.test(&parts[0]).filter(|test| test.subject == subject)
            {
                let [_, a, b] = *parts;
                let (yes, no): (Vec<_>, _) = arms.into_iter().partition(|&arm| test.holds(arm));
                pending
                    .extend([(yes, a), (no, b)].into_iter().filter(|(arms, _)| !arms.is_empty()));
            } else {
                cases.push(Case { arms, body: vec![Stmt::Assign(to.clone(), value)] });
            }
        }
        cases
    }
}
