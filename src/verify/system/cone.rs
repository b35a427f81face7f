//! Cuts a step program down to the *cone of influence* of some variables and some faults.
//!
//! A search costs far more than in proportion to the memories that it tracks, and most properties
//! depend on few of them. A variable depends on all that is read by a statement that writes it, and
//! by the tests around that statement. The cone is the closure of that, through memories too.
//!
//! The order of statements is ignored, and an array is one variable, so a cone may be too large but
//! is never too small. Leaving out a statement that fails only adds runs, which is sound.

use epsig_lang::deep;
use rustc_hash::{FxHashMap, FxHashSet};

use super::model::Model;
use crate::step::{Access, Expr, FaultId, Stmt, VarId};

/// What a cone is the cone of.
pub struct Criterion<'a> {
    pub vars: Vec<VarId>,
    pub faults: &'a dyn Fn(FaultId) -> bool,
    /// Faults that are taken in only if they read something in the cone of the others.
    pub faults_if_near: &'a dyn Fn(FaultId) -> bool,
}

/// The dependencies of a whole program, from which any cone can be cut.
pub struct Cones<'a> {
    pub model: &'a Model<'a>,
    effects: Vec<Effect<'a>>,
    /// The effects that write each variable.
    writers: FxHashMap<VarId, Vec<usize>>,
    stops: Vec<Stop>,
}

/// A statement that does something, with what it and the tests around it read.
struct Effect<'a> {
    stmt: &'a Stmt,
    reads: Vec<VarId>,
}

/// An effect that stops an instant, with one of these faults.
struct Stop {
    effect: usize,
    faults: Vec<FaultId>,
}

impl<'a> Cones<'a> {
    pub fn new(model: &'a Model<'a>) -> Cones<'a> {
        let mut cones =
            Cones { model, effects: vec![], writers: FxHashMap::default(), stops: vec![] };
        cones.collect(&model.program.routines[model.entry].body, &mut vec![]);
        for effect in 0..cones.effects.len() {
            if let Stmt::Fail(operand) = cones.effects[effect].stmt {
                cones.stops.push(Stop { effect, faults: cones.faults_in(operand) });
            }
        }
        cones
    }

    /// `reads` holds what the tests around the block read.
    fn collect(&mut self, block: &'a [Stmt], reads: &mut Vec<VarId>) {
        for stmt in block {
            let outer = reads.len();
            stmt.vars(&mut |var, access| match access {
                Access::Read => reads.push(var),
                Access::Write if matches!(stmt, Stmt::For(..)) => {}
                Access::Write => self.writers.entry(var).or_default().push(self.effects.len()),
            });
            match stmt {
                Stmt::Run(id) => self.collect(&self.model.program.routines[*id].body, reads),
                Stmt::If(..) | Stmt::For(..) => {
                    stmt.blocks().for_each(|inner| deep(|| self.collect(inner, reads)))
                }
                // Nothing is known of what an external model gives, whatever it is given.
                Stmt::Call(..) => {
                    self.effects.push(Effect { stmt, reads: reads[..outer].to_vec() })
                }
                _ => self.effects.push(Effect { stmt, reads: reads.clone() }),
            }
            reads.truncate(outer);
        }
    }

    fn writers(&self, var: VarId) -> impl Iterator<Item = &Effect<'a>> {
        self.writers.get(&var).into_iter().flatten().map(|&k| &self.effects[k])
    }

    /// The variables that one depends on directly.
    fn sources(&self, var: VarId) -> impl Iterator<Item = &VarId> {
        self.writers(var).flat_map(|effect| &effect.reads)
    }

    /// The faults that an expression may give.
    pub fn faults_in(&self, fault: &Expr) -> Vec<FaultId> {
        let (mut found, mut seen, mut pending) = (vec![], FxHashSet::default(), vec![fault]);
        while let Some(expr) = pending.pop() {
            match expr {
                Expr::Fault(id) if *expr != Expr::SUCCESS => found.push(*id),
                Expr::Select(parts) => pending.extend(&parts[1..]),
                Expr::Load(place) if seen.insert(place.var) => {
                    for effect in self.writers(place.var) {
                        if let Stmt::Assign(_, value) = effect.stmt {
                            pending.push(value);
                        }
                    }
                }
                _ => {}
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The statements of a cone, with the routines written in place. What an opaque variable is
    /// given is left out.
    pub fn cut(&self, criterion: &Criterion, is_opaque: &dyn Fn(VarId) -> bool) -> Vec<Stmt> {
        let mut stops = self.stops_with(criterion.faults);
        let mut cone = FxHashSet::default();
        self.close(&criterion.vars, &mut cone, is_opaque);
        for stop in &stops {
            self.close(&stop.reads, &mut cone, is_opaque);
        }
        let mut near = self.stops_with(criterion.faults_if_near);
        near.retain(|stop| self.is_near(&stop.reads, &cone));
        for stop in &near {
            self.close(&stop.reads, &mut cone, is_opaque);
        }
        stops.extend(near);

        let stops: FxHashSet<*const Stmt> =
            stops.iter().map(|stop| std::ptr::from_ref(stop.stmt)).collect();
        let is_kept = |stmt: &Stmt| {
            let mut is_needed = stops.contains(&std::ptr::from_ref(stmt));
            stmt.vars(&mut |var, access| {
                is_needed |= access == Access::Write && cone.contains(&var) && !is_opaque(var)
            });
            is_needed
        };
        self.keep(&self.model.program.routines[self.model.entry].body, &is_kept)
    }

    fn stops_with(&self, is_wanted: &dyn Fn(FaultId) -> bool) -> Vec<&Effect<'a>> {
        let stops = self.stops.iter().filter(|stop| stop.faults.iter().copied().any(is_wanted));
        stops.map(|stop| &self.effects[stop.effect]).collect()
    }

    /// Adds `vars` to a cone, with all that they depend on.
    fn close(
        &self,
        vars: &[VarId],
        cone: &mut FxHashSet<VarId>,
        is_opaque: &dyn Fn(VarId) -> bool,
    ) {
        let mut pending = vars.to_vec();
        while let Some(var) = pending.pop() {
            if cone.insert(var) && !is_opaque(var) {
                pending.extend(self.sources(var));
            }
        }
    }

    /// Whether some variables depend on any in a cone, within a few steps.
    fn is_near(&self, vars: &[VarId], cone: &FxHashSet<VarId>) -> bool {
        const MOST_VISITS: usize = 200;
        let mut queue = vars.to_vec();
        for visit in 0..MOST_VISITS {
            let Some(&var) = queue.get(visit) else { break };
            if cone.contains(&var) {
                return true;
            }
            queue.extend(self.sources(var).take(MOST_VISITS));
        }
        false
    }

    fn keep(&self, block: &[Stmt], is_kept: &dyn Fn(&Stmt) -> bool) -> Vec<Stmt> {
        let inner = |block: &[Stmt]| deep(|| self.keep(block, is_kept));
        let mut kept = vec![];
        for stmt in block {
            match stmt {
                Stmt::Run(id) => kept.extend(inner(&self.model.program.routines[*id].body)),
                Stmt::If(test, yes, no) => {
                    let (yes, no) = (inner(yes), inner(no));
                    if !yes.is_empty() || !no.is_empty() {
                        kept.push(Stmt::If(test.clone(), yes, no));
                    }
                }
                Stmt::For(index, count, body) => {
                    let body = inner(body);
                    if !body.is_empty() {
                        kept.push(Stmt::For(*index, *count, body));
                    }
                }
                _ if is_kept(stmt) => kept.push(stmt.clone()),
                _ => {}
            }
        }
        kept
    }
}
