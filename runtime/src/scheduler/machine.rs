//! Runs components date by date: all outputs, then all transitions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Workers;
use super::component::{Component, Failure, Inputs, Moment};
use super::links::{Id, LinkId, Links, Role};
use crate::queue::Queue;
use crate::time::Date;

/// A component that failed or panicked.
#[derive(Debug, thiserror::Error)]
#[error("`{component}` failed at time {date}: {cause}")]
#[non_exhaustive]
pub struct ComponentError {
    /// Its name, after those of the networks that it is in, with `/` between.
    pub component: String,
    pub date: Date,
    pub cause: Failure,
}

struct Node<C: Component> {
    id: Id,
    name: String,
    component: C,
    since: Date,
    /// The dates of its next sample and of its next output.
    next: (Date, Date),
    sent: Vec<C::Value>,
    sample: Option<C::Value>,
    inputs: Inputs<C::Value>,
    failure: Option<Failure>,
}

/// Who gets a value, on which port.
type Sample<C> = (Id, (usize, <C as Component>::Value));

/// A node is out of its slot while a thread works on it.
type Slot<C> = Option<Box<Node<C>>>;

pub struct Machine<C: Component> {
    slots: Vec<Slot<C>>,
    vacant: Vec<Id>,
    queue: Queue<Date>,
    pub(super) links: Links<C::Value>,
    pub workers: Workers,
    /// The components whose own date has come, then those that an event reaches.
    active: Vec<Id>,
    deliveries: Vec<(Id, LinkId, (usize, C::Value))>,
    batch: Vec<Box<Node<C>>>,
}

/// Turns a panic into a failure.
pub(super) fn guarded<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(format!("it panicked: {text}").into())
    })
}

impl<C: Component> Node<C> {
    fn plan(&mut self, since: Date) -> Result<(), Failure> {
        (self.since, self.next) = (since, self.component.next_dates(since));
        let is_sound = |date: Date| date >= since && !date.time().is_nan();
        let sound = is_sound(self.next.0) && is_sound(self.next.1);
        sound.then_some(()).ok_or_else(|| "its time advance is negative or not a number".into())
    }
}

impl<C: Component> Machine<C> {
    pub fn new(threads: Option<usize>) -> Machine<C> {
        Machine {
            slots: vec![],
            vacant: vec![],
            queue: Queue::default(),
            links: Links::new(),
            workers: Workers::new(threads),
            active: vec![],
            deliveries: vec![],
            batch: vec![],
        }
    }

    /// The component has no date until it is started or resumed.
    pub fn add(&mut self, name: String, component: C) -> Id {
        let id = self.vacant.pop().unwrap_or(Id { slot: self.slots.len() as u32, generation: 0 });
        self.slots.resize_with(self.slots.len().max(id.slot as usize + 1), || None);
        let (since, next, inputs) = (Date::START, (Date::NEVER, Date::NEVER), Inputs::default());
        let node = Node {
            id,
            name,
            component,
            since,
            next,
            sent: vec![],
            sample: None,
            inputs,
            failure: None,
        };
        self.slots[id.slot as usize] = Some(Box::new(node));
        id
    }

    pub fn remove(&mut self, id: Id) {
        if self.get(id).is_some() {
            self.slots[id.slot as usize] = None;
            self.pause(id);
            self.links.remove_all(id);
            self.vacant
                .extend(id.generation.checked_add(1).map(|generation| Id { generation, ..id }));
        }
    }

    fn node(&mut self, id: Id) -> Option<&mut Node<C>> {
        self.slots.get_mut(id.slot as usize)?.as_deref_mut().filter(|node| node.id == id)
    }

    pub fn get(&self, id: Id) -> Option<&C> {
        let node = self.slots.get(id.slot as usize)?.as_deref();
        node.filter(|node| node.id == id).map(|node| &node.component)
    }

    /// A change to its dates counts once it is resumed.
    pub fn get_mut(&mut self, id: Id) -> Option<&mut C> {
        self.node(id).map(|node| &mut node.component)
    }

    pub(super) fn name(&self, id: Id) -> &str {
        self.slots
            .get(id.slot as usize)
            .and_then(Option::as_ref)
            .map_or("outside", |node| &node.name)
    }

    pub fn next_date(&self) -> Date {
        self.queue.first().map_or(Date::NEVER, |first| first.0)
    }

    /// Takes a component out of the queue, so that it can run ahead by itself.
    pub fn pause(&mut self, id: Id) {
        self.queue.remove(id.slot as usize);
    }

    /// Asks components for their dates again.
    pub fn resume(&mut self, ids: &[Id]) -> Result<(), ComponentError> {
        self.each(ids, Date::START, |node| node.plan(Date::START.after(i64::MIN)))?;
        ids.iter().for_each(|&id| self.enqueue(id));
        Ok(())
    }

    pub fn start(&mut self, ids: &[Id], date: Date) -> Result<(), ComponentError> {
        self.each(ids, date, |node| {
            node.component.start(date);
            node.plan(date)
        })?;
        ids.iter().for_each(|&id| self.enqueue(id));
        Ok(())
    }

    fn enqueue(&mut self, id: Id) {
        match self.node(id).map(|node| node.next.0.min(node.next.1)) {
            Some(date) if date == Date::NEVER => self.pause(id),
            Some(date) => self.queue.set(id.slot as usize, date),
            None => {}
        }
    }

    /// Lets paused components do work that needs no other, all at once.
    pub fn run_ahead(
        &mut self,
        ids: &[Id],
        work: impl Fn(&mut C) + Sync,
    ) -> Result<(), ComponentError> {
        self.each(ids, Date::START, |node| {
            work(&mut node.component);
            Ok(())
        })
    }

    /// Of several failures, the first among `ids` is reported, whatever the threads do.
    fn each(
        &mut self,
        ids: &[Id],
        date: Date,
        work: impl Fn(&mut Node<C>) -> Result<(), Failure> + Sync,
    ) -> Result<(), ComponentError> {
        let taken = ids
            .iter()
            .filter_map(|id| self.slots.get_mut(id.slot as usize)?.take_if(|node| node.id == *id));
        self.batch.extend(taken);
        self.workers.each(&mut self.batch, |node| node.failure = guarded(|| work(node)).err());
        let mut first = None;
        for mut node in self.batch.drain(..) {
            first =
                first.or_else(|| node.failure.take().map(|cause| blame(&node.name, date, cause)));
            let slot = node.id.slot as usize;
            self.slots[slot] = Some(node);
        }
        first.map_or(Ok(()), Err)
    }

    /// The components that [`Machine::outputs`] found due.
    pub fn active(&self) -> &[Id] {
        &self.active
    }

    /// The first phase at `date`, which must be the next. Gives the events that leave the network.
    pub fn outputs(&mut self, date: Date) -> Result<Vec<C::Value>, ComponentError> {
        let mut due = std::mem::take(&mut self.active);
        while let Some((_, slot)) = self.queue.first().filter(|first| first.0 == date) {
            self.queue.remove(slot);
            due.extend(self.slots[slot].as_ref().map(|node| node.id));
        }
        self.each(&due, date, |node| {
            let at = Moment { date, since: node.since };
            node.sent =
                if node.next.1 == date { node.component.discrete_output(at)? } else { vec![] };
            Ok(())
        })?;
        for &id in &due {
            let sent = self.node(id).map(|node| std::mem::take(&mut node.sent)).unwrap_or_default();
            for (link_id, link) in self.links.of(id, Role::Sender).take_while(|_| !sent.is_empty())
            {
                let carried = guarded(|| {
                    Ok(sent.iter().filter_map(|value| link.carry(value)).collect::<Vec<_>>())
                });
                let carried = carried.map_err(|cause| self.link_failure(id, date, cause))?;
                self.deliveries.extend(carried.into_iter().map(|event| (link.to, link_id, event)));
            }
        }
        self.active = due;
        self.deliveries.sort_by_key(|delivery| (delivery.0, delivery.1));
        let inside = self.deliveries.partition_point(|delivery| delivery.0 != Id::OUTSIDE);
        Ok(self.deliveries.drain(inside..).map(|(.., (_, value))| value).collect())
    }

    fn link_failure(&self, from: Id, date: Date, cause: Failure) -> ComponentError {
        blame(&format!("a link from {}", self.name(from)), date, cause)
    }

    /// What `samplers` see on their links, in the order of the samplers and of their links.
    pub fn samples(
        &mut self,
        samplers: &[Id],
        date: Date,
        outside: &[(usize, C::Value)],
    ) -> Result<Vec<Sample<C>>, ComponentError> {
        let links = samplers.iter().flat_map(|&id| self.links.of(id, Role::Sampler));
        let sampled: Vec<Id> = links.map(|(_, link)| link.from).collect();
        self.each(&sampled, date, |node| {
            node.sample = node.component.continuous_output(Moment { date, since: node.since })?;
            Ok(())
        })?;
        let mut found = vec![];
        for (_, link) in samplers
            .iter()
            .filter(|_| !sampled.is_empty())
            .flat_map(|&id| self.links.of(id, Role::Sampler))
        {
            let value = match self.slots.get(link.from.slot as usize) {
                Some(node) => node.as_ref().and_then(|node| node.sample.as_ref()),
                None => outside.iter().find(|sample| sample.0 == link.port).map(|sample| &sample.1),
            };
            let carried = guarded(|| Ok(value.and_then(|value| link.carry(value))));
            found.extend(
                carried
                    .map_err(|cause| self.link_failure(link.from, date, cause))?
                    .map(|sample| (link.to, sample)),
            );
        }
        Ok(found)
    }

    /// The second phase. `last` goes after all others; the result says whether it had a transition.
    pub fn transitions(
        &mut self,
        date: Date,
        outside: &Inputs<C::Value>,
        last: Option<Id>,
    ) -> Result<bool, ComponentError> {
        for (link_id, link) in
            self.links.of(Id::OUTSIDE, Role::Sender).take_while(|_| !outside.events.is_empty())
        {
            let events = outside.events.iter().filter(|event| event.0 == link.port);
            let carried =
                guarded(|| Ok(events.filter_map(|event| link.carry(&event.1)).collect::<Vec<_>>()));
            let carried = carried.map_err(|cause| self.link_failure(link.from, date, cause))?;
            self.deliveries.extend(carried.into_iter().map(|event| (link.to, link_id, event)));
        }
        let (mut active, mut deliveries) =
            (std::mem::take(&mut self.active), std::mem::take(&mut self.deliveries));
        deliveries.sort_by_key(|delivery| (delivery.0, delivery.1));
        for (id, _, event) in deliveries.drain(..) {
            active.push(id);
            if let Some(node) = self.node(id) {
                node.inputs.events.push(event);
            }
        }
        active.sort_unstable_by_key(|&id| (Some(id) == last, id));
        active.dedup();
        for (id, sample) in self.samples(&active, date, &outside.samples)? {
            if let Some(node) = self.node(id) {
                node.inputs.samples.push(sample);
            }
        }
        let is_last_active = last.is_some() && active.last().copied() == last;
        let (others, last) = active.split_at(active.len() - usize::from(is_last_active));
        for ids in [others, last] {
            self.each(ids, date, |node| {
                node.component.transition(Moment { date, since: node.since }, &node.inputs)?;
                node.inputs.events.clear();
                node.inputs.samples.clear();
                node.plan(date.after(1))
            })?;
        }
        active.drain(..).for_each(|id| self.enqueue(id));
        (self.active, self.deliveries) = (active, deliveries);
        Ok(is_last_active)
    }

    /// Asks a component for its dates again, for the same state.
    pub(super) fn replan(&mut self, id: Id, date: Date) -> Result<(), ComponentError> {
        self.each(&[id], date, |node| node.plan(node.since))?;
        self.enqueue(id);
        Ok(())
    }
}

pub(super) fn blame(name: &str, date: Date, cause: Failure) -> ComponentError {
    match cause.downcast::<ComponentError>() {
        Ok(inner) => ComponentError { component: format!("{name}/{}", inner.component), ..*inner },
        Err(cause) => ComponentError { component: name.to_owned(), date, cause },
    }
}
