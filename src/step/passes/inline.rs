//! Removes what nothing reads, and moves what is read once to where it is read.
//!
//! ```text
//! t = a + b; if h { y = t }   =>   if h { y = a + b }
//! ```
//!
//! It is one walk in the order of the text, between two removals of dead code. A definition may be
//! moved only while nothing that it reads has been written, and never into a loop. A fault that is
//! only there to be checked becomes the plain tests that a person would write:
//!
//! ```text
//! f = d == 0 ? DIVISION : SUCCESS; if f != SUCCESS { fail f }   =>   if d == 0 { fail DIVISION }
//! ```

use std::sync::Arc;

use epsig_lang::deep;
use rustc_hash::FxHashMap;

use crate::step::form::{Access, Expr, Place, Program, Stmt, Storage, VarId, walk};

/// Larger expressions keep a variable of their own, so that they stay readable and shallow.
const LARGEST_INLINED: usize = 24;
/// A fault whose whole history is larger is checked in its variable. Along a chain of signals,
/// each check would otherwise repeat all those before it.
const LARGEST_CHECK: usize = 4 * LARGEST_INLINED;

#[derive(Clone, Copy, Default)]
struct Uses {
    reads: u32,
    writes: u32,
    /// Whether a call names it, so that it must stay a variable.
    pinned: bool,
}

pub fn inline(program: &Program, body: &mut Vec<Stmt>) {
    let mut uses: FxHashMap<VarId, Uses> = FxHashMap::default();
    walk(body, &mut |stmt| {
        stmt.vars(&mut |var, access| {
            let uses = uses.entry(var).or_default();
            *(if access == Access::Read { &mut uses.reads } else { &mut uses.writes }) += 1;
            uses.pinned |= matches!(stmt, Stmt::Call(..) | Stmt::Copy(..));
        });
    });
    let mut pass = Pass {
        program,
        uses,
        known: FxHashMap::default(),
        written: FxHashMap::default(),
        now: 0,
        loops: 0,
        holding: vec![],
        target: None,
    };
    while pass.prune(body) {}
    pass.inline(body);
    while pass.prune(body) {}
}

/// The fault `f` of `if f is a fault { fail with f }`.
fn checked_fault(stmt: &Stmt) -> Option<&Expr> {
    let Stmt::If(test, yes, no) = stmt else { return None };
    let ([Stmt::Fail(fault)], []) = (&yes[..], &no[..]) else { return None };
    (*test == fault.is_fault()).then_some(fault)
}

/// The one definition of a local, with when it was made and inside how many loops.
struct Known {
    value: Expr,
    at: u32,
    loops: u32,
}

struct Pass<'a> {
    program: &'a Program,
    uses: FxHashMap<VarId, Uses>,
    known: FxHashMap<VarId, Known>,
    /// When each variable was last written, counting statements in the order of the text.
    written: FxHashMap<VarId, u32>,
    now: u32,
    loops: u32,
    /// The tests that the current statement is inside, each with when it was made.
    holding: Vec<(Expr, u32)>,
    /// The name of the local that the current statement writes.
    target: Option<Arc<str>>,
}

impl Pass<'_> {
    /// Counts the accesses of a statement that has been added, or removed.
    fn count(&mut self, stmt: &Stmt, change: i32) {
        stmt.vars(&mut |var, access| {
            let uses = self.uses.entry(var).or_default();
            let count = if access == Access::Read { &mut uses.reads } else { &mut uses.writes };
            *count = count.wrapping_add_signed(change);
        });
    }

    /// Works from the last statement back, and says whether a loop may hold more to remove.
    fn prune(&mut self, block: &mut Vec<Stmt>) -> bool {
        let (mut kept, mut again) = (Vec::with_capacity(block.len()), false);
        while let Some(mut stmt) = block.pop() {
            let is_loop = matches!(stmt, Stmt::For(..));
            for inner in stmt.blocks_mut() {
                let before = inner.len();
                again |= deep(|| self.prune(inner)) || (is_loop && inner.len() < before);
            }
            let dead = match &stmt {
                Stmt::Assign(to, _) | Stmt::Copy(to, ..) => {
                    self.program.vars[to.var].storage == Storage::Local
                        && self.uses[&to.var].reads == 0
                }
                Stmt::If(..) | Stmt::Switch(..) | Stmt::For(..) => stmt.blocks().all(Vec::is_empty),
                _ => false,
            };
            if dead {
                self.count(&stmt, -1);
            } else {
                kept.push(stmt);
            }
        }
        block.extend(kept.into_iter().rev());
        again
    }

    fn inline(&mut self, block: &mut Vec<Stmt>) {
        for mut stmt in std::mem::take(block) {
            self.now += 1;
            self.target = self.name_written_by(&stmt);
            let rewritten: Vec<Expr> =
                stmt.exprs().map(|expr| self.rewrite(expr.clone())).collect();
            self.count(&stmt, -1);
            stmt.exprs_mut().zip(rewritten).for_each(|(old, new)| *old = new);
            self.emit(stmt, block);
        }
    }

    fn name_written_by(&self, stmt: &Stmt) -> Option<Arc<str>> {
        let Stmt::Assign(to, _) = stmt else { return None };
        let var = &self.program.vars[to.var];
        var.name.clone().filter(|_| var.storage == Storage::Local)
    }

    fn note_writes(&mut self, stmt: &Stmt) {
        stmt.vars(&mut |var, access| {
            if access == Access::Write {
                self.written.insert(var, self.now);
            }
        });
    }

    /// Adds a statement whose expressions are rewritten but not counted.
    fn emit(&mut self, mut stmt: Stmt, block: &mut Vec<Stmt>) {
        match stmt {
            Stmt::If(Expr::Const(_, bits), yes, no) => {
                let (mut taken, dropped) = if bits != 0 { (yes, no) } else { (no, yes) };
                walk(&dropped, &mut |stmt| self.count(stmt, -1));
                deep(|| self.inline(&mut taken));
                return block.append(&mut taken);
            }
            Stmt::For(_, _, ref mut body) => {
                // What a loop writes is also written between any two of its statements.
                walk(body, &mut |stmt| self.note_writes(stmt));
                self.loops += 1;
                deep(|| self.inline(body));
                self.loops -= 1;
            }
            // Its test is not counted, so the fault would seem to be read only where it is returned.
            _ if checked_fault(&stmt).is_some() => {}
            Stmt::If(ref test, ref mut yes, ref mut no) => {
                self.holding.push((test.clone(), self.now));
                deep(|| self.inline(yes));
                self.holding.pop();
                deep(|| self.inline(no));
            }
            _ => stmt.blocks_mut().for_each(|inner| deep(|| self.inline(inner))),
        }
        if let Some(fault) = checked_fault(&stmt)
            && let Some(checks) = self.checks(fault, &mut { LARGEST_CHECK })
        {
            self.count(&Stmt::Fail(fault.clone()), -1);
            walk(&checks, &mut |stmt| self.count(stmt, 1));
            return block.extend(checks);
        }
        self.count(&stmt, 1);
        self.note_writes(&stmt);
        if let Stmt::Assign(to, value) = &stmt {
            let (var, uses) = (&self.program.vars[to.var], self.uses[&to.var]);
            if var.storage == Storage::Local
                && to.index.is_none()
                && uses.writes == 1
                && !uses.pinned
            {
                self.known.insert(
                    to.var,
                    Known { value: value.clone(), at: self.now, loops: self.loops },
                );
            }
        }
        block.push(stmt);
    }

    /// A fault that is only ever checked here, as a plain test for each way it can arise.
    fn checks(&self, fault: &Expr, room: &mut usize) -> Option<Vec<Stmt>> {
        match fault {
            Expr::Fault(_) if *fault == Expr::SUCCESS => Some(vec![]),
            Expr::Fault(_) => Some(vec![Stmt::Fail(fault.clone())]),
            Expr::Load(place) => {
                let value = &self.current(place.var)?.value;
                *room =
                    room.checked_sub(value.size()).filter(|_| value.size() <= LARGEST_INLINED)?;
                self.checks(value, room)
            }
            Expr::Select(parts) => {
                Some(match (self.checks(&parts[1], room)?, self.checks(&parts[2], room)?) {
                    (yes, no) if yes.is_empty() => vec![Stmt::If(!parts[0].clone(), no, yes)],
                    (yes, no) => vec![Stmt::If(parts[0].clone(), yes, no)],
                })
            }
            _ => None,
        }
    }

    /// The definition of a variable, if nothing that it reads has changed since.
    fn current(&self, var: VarId) -> Option<&Known> {
        self.known.get(&var).filter(|known| self.is_unchanged(&known.value, known.at))
    }

    fn is_unchanged(&self, expr: &Expr, since: u32) -> bool {
        let mut unchanged = true;
        expr.vars(&mut |read| unchanged &= self.written.get(&read).is_none_or(|&at| at < since));
        unchanged
    }

    fn rewrite(&self, expr: Expr) -> Expr {
        let holds = |(test, at): &(Expr, u32)| *test == expr && self.is_unchanged(test, *at);
        if matches!(expr, Expr::Load(_)) && self.holding.iter().any(holds) {
            return Expr::TRUE;
        }
        if let Expr::Load(place) = &expr
            && let Some(known) = self.current(place.var)
            && self.is_worth_moving(place.var, known)
        {
            return known.value.clone();
        }
        expr.map(|operand| self.rewrite(operand))
    }

    fn is_worth_moving(&self, var: VarId, Known { value, loops, .. }: &Known) -> bool {
        let is_state = |place: &Place| self.program.vars[place.var].storage == Storage::State;
        let is_copy = matches!(value, Expr::Load(from) if value.is_atom() && !is_state(from));
        if value.bits().is_some() || is_copy {
            return true;
        }
        // The user's own names stay, except that a clock or a memory is as clear where it is read.
        let keeps_its_name = self.program.vars[var].name.as_deref().is_some_and(|name| {
            !name.starts_with('^') && Some(name) != self.target.as_deref() && !value.is_atom()
        });
        let runs_once = self.uses[&var].reads == 1 && *loops == self.loops;
        !keeps_its_name && runs_once && value.size() <= LARGEST_INLINED
    }
}
