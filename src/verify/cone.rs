//! Cuts a step program down to what some variables and some faults depend on.

use epsig_lang::deep;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::step::{Access, Expr, FaultId, Program, RoutineId, Stmt, VarId};

/// A statement that does something, with what it and the tests around it read.
struct Effect<'a> {
    stmt: &'a Stmt,
    reads: Vec<VarId>,
}

pub struct Cones<'a> {
    program: &'a Program,
    entry: RoutineId,
    writers: FxHashMap<VarId, Vec<usize>>,
    effects: Vec<Effect<'a>>,
    /// The statements that stop an instant, each with the faults that it may stop it with.
    stops: Vec<(usize, Vec<FaultId>)>,
}

impl<'a> Cones<'a> {
    pub fn new(program: &'a Program, entry: RoutineId) -> Cones<'a> {
        let mut cones =
            Cones { program, entry, writers: FxHashMap::default(), effects: vec![], stops: vec![] };
        cones.collect(&program.routines[entry].body, &mut vec![]);
        let stops = cones.effects.iter().enumerate().filter_map(|(k, effect)| match effect.stmt {
            Stmt::Fail(fault) => Some((k, cones.faults_in(fault))),
            _ => None,
        });
        cones.stops = stops.collect();
        cones
    }

    fn collect(&mut self, block: &'a [Stmt], tested: &mut Vec<VarId>) {
        for stmt in block {
            let outer = tested.len();
            stmt.vars(&mut |var, access| match access {
                Access::Read => tested.push(var),
                Access::Write if matches!(stmt, Stmt::For(..)) => {}
                Access::Write => self.writers.entry(var).or_default().push(self.effects.len()),
            });
            match stmt {
                Stmt::Run(id) => self.collect(&self.program.routines[*id].body, tested),
                Stmt::If(..) | Stmt::For(..) => {
                    stmt.blocks().for_each(|inner| deep(|| self.collect(inner, tested)))
                }
                // Nothing is known of what an external model gives, whatever it is given.
                Stmt::Call(..) => {
                    self.effects.push(Effect { stmt, reads: tested[..outer].to_vec() })
                }
                _ => self.effects.push(Effect { stmt, reads: tested.clone() }),
            }
            tested.truncate(outer);
        }
    }

    /// The faults that an expression may give.
    pub fn faults_in(&self, fault: &Expr) -> Vec<FaultId> {
        let (mut found, mut seen, mut pending) = (vec![], FxHashSet::default(), vec![fault]);
        while let Some(expr) = pending.pop() {
            match expr {
                Expr::Fault(id) if *expr != Expr::SUCCESS => found.push(*id),
                Expr::Select(parts) => pending.extend(&parts[1..]),
                Expr::Load(place) if seen.insert(place.var) => {
                    let writers = self.writers.get(&place.var).into_iter().flatten();
                    pending.extend(writers.filter_map(|&k| {
                        if let Stmt::Assign(_, value) = self.effects[k].stmt {
                            Some(value)
                        } else {
                            None
                        }
                    }));
                }
                _ => {}
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    fn close(
        &self,
        mut pending: Vec<VarId>,
        vars: &mut FxHashSet<VarId>,
        is_opaque: &dyn Fn(VarId) -> bool,
    ) {
        while let Some(var) = pending.pop() {
            if vars.insert(var) && !is_opaque(var) {
                pending.extend(
                    self.writers
                        .get(&var)
                        .into_iter()
                        .flatten()
                        .flat_map(|&k| &self.effects[k].reads),
                );
            }
        }
    }

    /// The statements that `vars` and the `wanted` faults depend on, with those of the `nearby`
    /// faults that read any of the same variables. What an opaque variable is given is left out.
    pub fn cut(
        &self,
        vars: &[VarId],
        wanted: &dyn Fn(FaultId) -> bool,
        nearby: &dyn Fn(FaultId) -> bool,
        is_opaque: &dyn Fn(VarId) -> bool,
    ) -> Vec<Stmt> {
        let (mut needed, mut stops) = (FxHashSet::default(), FxHashSet::default());
        self.close(vars.to_vec(), &mut needed, is_opaque);
        for (rule, is_first) in [(wanted, true), (nearby, false)] {
            let before = needed.clone();
            for (k, _) in
                self.stops.iter().filter(|(_, faults)| faults.iter().any(|&fault| rule(fault)))
            {
                let Effect { stmt, reads } = &self.effects[*k];
                if is_first || self.touches(reads, &before) {
                    stops.insert(std::ptr::from_ref(*stmt));
                    self.close(reads.clone(), &mut needed, is_opaque);
                }
            }
        }
        let is_kept = |stmt: &Stmt| {
            let mut is_needed = stops.contains(&std::ptr::from_ref(stmt));
            stmt.vars(&mut |var, access| {
                is_needed |= access == Access::Write && needed.contains(&var) && !is_opaque(var)
            });
            is_needed
        };
        self.keep(&self.program.routines[self.entry].body, &is_kept)
    }

    /// Whether some variables depend on any of `others`, within a few steps.
    fn touches(&self, vars: &[VarId], others: &FxHashSet<VarId>) -> bool {
        const MOST_VISITS: usize = 200;
        let mut pending = vars.to_vec();
        (0..MOST_VISITS).any(|next| {
            let Some(&var) = pending.get(next) else { return false };
            pending.extend(
                self.writers
                    .get(&var)
                    .into_iter()
                    .flatten()
                    .flat_map(|&k| &self.effects[k].reads)
                    .take(MOST_VISITS),
            );
            others.contains(&var)
        })
    }

    fn keep(&self, block: &[Stmt], is_kept: &dyn Fn(&Stmt) -> bool) -> Vec<Stmt> {
        let mut kept = vec![];
        for stmt in block {
            let inner = |block: &[Stmt]| deep(|| self.keep(block, is_kept));
            let stmt = match stmt {
                Stmt::Run(id) => {
                    kept.extend(inner(&self.program.routines[*id].body));
                    continue;
                }
                Stmt::If(test, yes, no) => Stmt::If(test.clone(), inner(yes), inner(no)),
                Stmt::For(index, count, body) => Stmt::For(*index, *count, inner(body)),
                _ if is_kept(stmt) => stmt.clone(),
                _ => continue,
            };
            if stmt.blocks().count() == 0 || stmt.blocks().any(|inner| !inner.is_empty()) {
                kept.push(stmt);
            }
        }
        kept
    }
}
