//! Merges neighbouring tests, and turns the test that only sets a flag into an expression.
//!
//! ```text
//! if a { P }; if a { Q }          =>   if a { P; Q }
//! h = false; ...; if a { h = b }  =>   ...; h = a and b
//! ```

use epsig_lang::deep;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Access, Expr, Program, Stmt, Storage, VarId, walk};

/// Where a variable is used, counting statements in the order of the text.
#[derive(Clone, Copy, Default)]
struct Uses {
    first_read: Option<usize>,
    last_read: usize,
    writes: u32,
}

pub fn tidy(program: &Program, body: &mut Vec<Stmt>) {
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
        let (mut folded, mut is_test_intact) = (vec![], false);
        for mut stmt in std::mem::take(block) {
            self.now += 1;
            stmt.blocks_mut().for_each(|inner| deep(|| self.block(inner)));
            if let Stmt::If(test, yes, no) = &stmt
                && let ([Stmt::Assign(to, value)], []) = (&yes[..], &no[..])
                && self.flags.contains(&to.var)
                && self.uses[&to.var].first_read > Some(self.now)
            {
                folded.push(to.var);
                stmt = Stmt::Assign(
                    to.clone(),
                    Expr::select(test.clone(), value.clone(), Expr::FALSE),
                );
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
        folded
            .iter()
            .filter(|var| self.uses[var].last_read <= self.now)
            .for_each(|var| _ = self.flags.remove(var));
    }
}
