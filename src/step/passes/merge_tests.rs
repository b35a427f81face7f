//! Merges neighbouring tests, and turns the test that only sets a flag into an expression.
//!
//! ```text
//! if a { P }; if a { Q }          =>   if a { P; Q }
//! h = false; ...; if a { h = b }  =>   ...; h = a and b
//! ```

use epsig_lang::deep;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::step::form::{Access, Expr, Program, Stmt, Storage, VarId, walk};

/// Where a variable is used, counting statements in the order of the text.
#[derive(Clone, Copy, Default)]
struct Uses {
    first_read: Option<usize>,
    last_read: usize,
    writes: u32,
}

pub fn merge_tests(program: &Program, body: &mut Vec<Stmt>) {
    let (mut uses, mut now) = (FxHashMap::<VarId, Uses>::default(), 0);
    walk(body, &mut |stmt| {
        now += 1;
        stmt.vars(&mut |var, access| match access {
            Access::Read => {
                let uses = uses.entry(var).or_default();
                (uses.first_read, uses.last_read) = (uses.first_read.or(Some(now)), now);
            }
            Access::Write => uses.entry(var).or_default().writes += 1,
        });
    });
    let is_flag =
        |var: VarId| program.vars[var].storage == Storage::Local && uses[&var].writes == 2;
    // A routine starts by clearing its flags.
    let cleared = body.iter().map_while(|stmt| match stmt {
        Stmt::Assign(to, Expr::FALSE) => Some(to.var),
        _ => None,
    });
    let cleared: Vec<VarId> = cleared.collect();
    let flags = cleared.iter().copied().filter(|&var| is_flag(var)).collect();
    let mut pass = Pass { uses: &uses, flags, now: 0 };
    pass.block(body);
    let mut kept = cleared.iter().map(|var| !is_flag(*var) || pass.flags.contains(var));
    body.retain(|_| kept.next().unwrap_or(true));
}

struct Pass<'a> {
    uses: &'a FxHashMap<VarId, Uses>,
    /// The flags that start as false and are set in one place, for as long as they need that start.
    flags: FxHashSet<VarId>,
    now: usize,
}

fn writes_any(block: &[Stmt], test: &Expr) -> bool {
    let (mut read, mut found) = (vec![], false);
    test.vars(&mut |var| read.push(var));
    walk(block, &mut |stmt| {
        stmt.vars(&mut |var, access| found |= access == Access::Write && read.contains(&var))
    });
    found
}

impl Pass<'_> {
    fn block(&mut self, block: &mut Vec<Stmt>) {
        let mut folded = vec![];
        // Whether the latest statement is a test that still has its answer after its block has run.
        let mut is_test_intact = false;
        for mut stmt in std::mem::take(block) {
            self.now += 1;
            stmt.blocks_mut().for_each(|inner| deep(|| self.block(inner)));
            if let Some((flag, assignment)) = self.as_assignment(&stmt) {
                folded.push(flag);
                stmt = assignment;
            }
            let was_intact = std::mem::take(&mut is_test_intact);
            if let Stmt::If(test, yes, no) = &mut stmt
                && no.is_empty()
            {
                is_test_intact =
                    !writes_any(yes, test) && !matches!(yes.last(), Some(Stmt::Fail(_)));
                if let Some(Stmt::If(same, before, _)) = block.last_mut()
                    && was_intact
                    && same == test
                {
                    before.append(yes);
                    continue;
                }
            }
            block.push(stmt);
        }
        // A flag that is read after this block may be read when the block has not run.
        for flag in folded.iter().filter(|flag| self.uses[flag].last_read <= self.now) {
            self.flags.remove(flag);
        }
    }

    /// For a test that only sets a flag which nothing has read yet, that flag and its assignment.
    fn as_assignment(&self, stmt: &Stmt) -> Option<(VarId, Stmt)> {
        let Stmt::If(test, yes, no) = stmt else { return None };
        let ([Stmt::Assign(to, value)], []) = (&yes[..], &no[..]) else { return None };
        let is_unread =
            self.flags.contains(&to.var) && self.uses[&to.var].first_read > Some(self.now);
        let value = || Expr::select(test.clone(), value.clone(), Expr::FALSE);
        is_unread.then(|| (to.var, Stmt::Assign(to.clone(), value())))
    }
}
