//! The groups of a model, in a queue by how far each has been searched.
//!
//! A group goes by the number of its first island. Only the one that is furthest behind is ever
//! extended, and an instant puts back in the queue only those that it has touched.

use super::group::{Group, Halt};
use super::progress::Progress;
use crate::diagnostics::Error;
use crate::events::Guards;
use crate::integrators::VectorField;
use crate::model::{ModelState, Region};
use crate::nonsmooth::{Limit, flow};
use crate::options::Options;
use crate::queue::Queue;

pub struct Groups {
    options: Options,
    all: Vec<Option<Group>>,
    /// For each island, the group that it is in.
    homes: Vec<usize>,
    /// The groups that have limits, in order.
    pub constrained: Vec<usize>,
    /// By the bits of the time that each has been searched to. Among those that have come equally
    /// far, the halted ones wait for the others.
    queue: Queue<(u64, bool)>,
}

impl Groups {
    pub fn new(state: &ModelState, options: Options) -> Groups {
        let count = state.layout.islands.len() - 1;
        let (all, homes) = ((0..count).map(|_| None).collect(), (0..count).collect());
        let mut groups =
            Groups { options, all, homes, constrained: vec![], queue: Queue::default() };
        (0..count).for_each(|island| groups.add(state, vec![island], vec![]));
        groups
    }

    pub fn get(&mut self, group: usize) -> &mut Group {
        self.all[group].as_mut().expect("a group goes by its first island")
    }

    pub fn iter(&mut self) -> impl Iterator<Item = &mut Group> {
        self.all.iter_mut().flatten()
    }

    pub fn home(&self, island: usize) -> usize {
        self.homes[island]
    }

    /// The islands that share a group with some, in order, and the limits that hold there.
    pub fn held(&self, islands: &[usize]) -> (Vec<usize>, Vec<Limit>) {
        let mut homes: Vec<usize> = islands.iter().map(|&island| self.homes[island]).collect();
        homes.sort_unstable();
        homes.dedup();
        let fields =
            || homes.iter().filter_map(|&home| self.all[home].as_ref()).map(|group| &group.field);
        let mut islands: Vec<usize> =
            fields().flat_map(|field| field.region.islands.clone()).collect();
        islands.sort_unstable();
        (islands, fields().flat_map(|field| field.limits.clone()).collect())
    }

    fn add(&mut self, state: &ModelState, islands: Vec<usize>, limits: Vec<Limit>) {
        let first = islands[0];
        islands.iter().for_each(|&island| self.homes[island] = first);
        if !limits.is_empty() {
            self.constrained
                .insert(self.constrained.partition_point(|&other| other < first), first);
        }
        let field = VectorField { region: Region::new(&state.layout, islands), limits };
        self.all[first] = Some(Group::new(field, state, &self.options));
    }

    /// Replaces the groups of some islands, which must be whole groups, by those that these limits
    /// tie together.
    pub fn regroup(&mut self, state: &ModelState, islands: &[usize], limits: Vec<Limit>) {
        self.constrained.retain(|group| !islands.contains(group));
        for &island in islands {
            self.all[island] = None;
            self.queue.remove(island);
        }
        let mut parts: Vec<(Vec<usize>, Vec<Limit>)> =
            islands.iter().map(|&island| (vec![island], vec![])).collect();
        for limit in limits {
            let is_tied = |part: &mut (Vec<usize>, _)| {
                part.0.iter().any(|island| limit.islands.contains(island))
            };
            let (islands, limits): (Vec<_>, Vec<_>) = parts.extract_if(.., is_tied).unzip();
            let (mut islands, mut limits) =
                (islands.concat(), Vec::from_iter(limits.into_iter().flatten()));
            islands.sort_unstable();
            limits.push(limit);
            parts.push((islands, limits));
        }
        parts.into_iter().for_each(|(islands, limits)| self.add(state, islands, limits));
    }

    /// Lets some islands, which must be whole groups, take the finite steps of the fallback.
    pub fn step_finitely(
        &mut self,
        state: &ModelState,
        islands: Vec<usize>,
        failures: u32,
    ) -> &mut Group {
        self.regroup(state, &islands, vec![]);
        let first = islands[0];
        for &island in &islands {
            (self.all[island], self.homes[island]) = (None, first);
        }
        let field = VectorField { region: Region::new(&state.layout, islands), limits: vec![] };
        self.all[first].insert(Group::stepping(field, state, &self.options, failures))
    }

    /// The time up to which all have been searched, and whether one halts there.
    pub fn searched(&self) -> Option<(f64, bool)> {
        self.queue.first().map(|((time, is_halted), _)| (f64::from_bits(time), is_halted))
    }

    /// Those that have halted at or before a time, with their reasons.
    pub fn halts(&self, time: f64) -> impl Iterator<Item = (usize, Halt)> {
        let groups =
            self.all.iter().enumerate().filter_map(|(k, group)| Some((k, group.as_ref()?)));
        groups.filter_map(move |(k, group)| {
            Some((k, group.halt.filter(|_| group.searched() <= time)?))
        })
    }

    /// Goes on after a cascade.
    pub fn resume(&mut self, state: &mut ModelState, guards: &Guards, was_scheduled: bool) {
        let time = state.time();
        for (k, group) in self.all.iter_mut().enumerate() {
            if group.as_mut().is_some_and(|group| group.resume(state, guards, was_scheduled)) {
                self.queue.set(k, (time.to_bits(), false));
            }
        }
    }

    /// Solves and searches until every group is known beyond `time`, or one halts there. `horizon`
    /// is the next scheduled date.
    pub fn search(
        &mut self,
        state: &mut ModelState,
        guards: &mut Guards,
        progress: &mut Progress,
        (time, horizon): (f64, f64),
    ) -> Result<(), Error> {
        let end = horizon.min(self.options.until);
        while let Some(((searched, false), k)) = self.queue.first()
            && let searched = f64::from_bits(searched)
            && searched <= time
            && searched < end
        {
            let group = self.get(k);
            group.extend(state, guards, horizon)?;
            if progress.count_step() {
                progress.measure(time, group.busiest(state))?;
            }
            let key = (group.searched().max(searched).to_bits(), group.halt.is_some());
            self.queue.set(k, key);
        }
        Ok(())
    }

    /// Puts the states as they are at a time in the words.
    pub fn load(&mut self, state: &mut ModelState, time: f64) {
        self.iter().for_each(|group| group.load(state, time));
        state.set_time(time);
    }

    fn fields(&self) -> impl Iterator<Item = &VectorField> {
        self.constrained.iter().filter_map(|&k| self.all[k].as_ref()).map(|group| &group.field)
    }

    pub fn limits(&self) -> impl Iterator<Item = &Limit> {
        self.fields().flat_map(|field| &field.limits)
    }

    /// Replaces the slopes of the states that limits hold by those of the limit flow.
    pub fn constrain(&self, state: &mut ModelState) {
        self.fields().for_each(|field| _ = flow::constrain(&field.region, &field.limits, state));
    }

    pub fn average_outputs(&self, state: &mut ModelState) {
        self.fields().for_each(|field| flow::average_outputs(&field.region, &field.limits, state));
    }
}
