//! A network: components, the links between them, and the executive that changes both.

use std::any::Any;

use super::component::{Component, Failure, Inputs, Moment};
use super::links::{Id, Link, LinkId};
use super::machine::{ComponentError, Machine, blame, guarded};
use crate::time::Date;

/// The component that may change its network.
pub trait Executive: Component {
    /// Called after each of its transitions, when all the others of that date are done. Events of
    /// that date have arrived already, and the changes take effect ε later. `own` is the
    /// executive itself, as an end of links.
    fn rewire(&mut self, own: Id, topology: &mut Topology<Self::Value>) -> Result<(), Failure>;
}

trait Member<V>: Component<Value = V> + Any {}

impl<C: Component + Any> Member<C::Value> for C {}

/// The components of a network and their links.
pub struct Topology<V: Clone + Send + Sync + 'static> {
    machine: Machine<Box<dyn Member<V>>>,
    /// Those that have not started yet.
    added: Vec<Id>,
}

type Rewire<V> = fn(&mut dyn Any, Id, &mut Topology<V>) -> Result<(), Failure>;

/// Components that run together. A network is a component too.
///
/// ```
/// # use epsig_runtime::scheduler::{Component, Failure, Id, Inputs, Link, Moment, Network};
/// # use epsig_runtime::time::{Date, Duration};
///
/// struct Beacon(u32);
///
/// impl Component for Beacon {
///     type Value = u32;
///
///     fn time_to_output(&self) -> Duration {
///         Duration::new(0.5).plus_eps(-1)
///     }
///
///     fn discrete_output(&mut self, _: Moment) -> Result<Vec<u32>, Failure> {
///         Ok(vec![self.0])
///     }
///
///     fn transition(&mut self, _: Moment, _: &Inputs<u32>) -> Result<(), Failure> {
///         self.0 += 1;
///         Ok(())
///     }
/// }
///
/// let mut network = Network::new();
/// let beacon = network.topology().add("beacon", Beacon(0));
/// network.topology().link(Link::events(beacon, Id::OUTSIDE));
/// let events = network.run_until(Date::new(1.0, 0))?;
/// assert_eq!(events, [(Date::new(0.5, -1), 0), (Date::new(1.0, -1), 1)]);
/// # Ok::<(), epsig_runtime::scheduler::ComponentError>(())
/// ```
pub struct Network<V: Clone + Send + Sync + 'static> {
    topology: Topology<V>,
    executive: Option<(Id, String, Rewire<V>)>,
    /// The date from which a change takes effect.
    since: Date,
    /// How many dates in a row have had this standard time.
    cascade: u64,
    /// Why it could not start, to be told at the first chance.
    failure: Option<ComponentError>,
}

/// The most dates at one standard time.
const CASCADE_LIMIT: u64 = 10_000_000;

/// Holds the place of the executive while it changes the topology.
struct Absent<V>(std::marker::PhantomData<V>);

impl<V: Clone + Send + Sync> Component for Absent<V> {
    type Value = V;

    fn transition(&mut self, _: Moment, _: &Inputs<V>) -> Result<(), Failure> {
        Err("the executive is away".into())
    }
}

impl<V: Clone + Send + Sync + 'static> Topology<V> {
    /// Errors call the component by `name`.
    pub fn add(
        &mut self,
        name: impl Into<String>,
        component: impl Component<Value = V> + 'static,
    ) -> Id {
        let id = self.machine.add(name.into(), Box::new(component));
        self.added.push(id);
        id
    }

    /// Removes a component with all its links. Nothing happens if it is gone already.
    pub fn remove(&mut self, id: Id) {
        self.machine.remove(id);
    }

    /// A link to or from a component that is gone carries nothing.
    pub fn link(&mut self, link: Link<V>) -> LinkId {
        let exists = |id| id == Id::OUTSIDE || self.machine.get(id).is_some();
        let is_sound = exists(link.from) && exists(link.to);
        let id = self.machine.links.add(link);
        if !is_sound {
            self.unlink(id);
        }
        id
    }

    /// Nothing happens if the link is gone already.
    pub fn unlink(&mut self, id: LinkId) {
        self.machine.links.remove(id);
    }

    /// The component, if it is there and is a `C`.
    pub fn get<C: Component + 'static>(&self, id: Id) -> Option<&C> {
        (&**self.machine.get(id)? as &dyn Any).downcast_ref()
    }
}

impl<V: Clone + Send + Sync + 'static> Default for Network<V> {
    fn default() -> Self {
        Network::new()
    }
}

impl<V: Clone + Send + Sync + 'static> Network<V> {
    /// An empty network, which may use all cores.
    pub fn new() -> Network<V> {
        let topology = Topology { machine: Machine::new(None), added: vec![] };
        Network { topology, executive: None, since: Date::START, cascade: 0, failure: None }
    }

    /// Sets the most threads to use. Results do not depend on it.
    pub fn set_threads(&mut self, threads: usize) {
        self.topology.machine.workers = super::Workers::new(Some(threads.max(1)));
    }

    pub fn topology(&mut self) -> &mut Topology<V> {
        &mut self.topology
    }

    /// Adds the executive. One that was there before stays on as a plain component.
    pub fn add_executive<E: Executive<Value = V> + 'static>(
        &mut self,
        name: &str,
        executive: E,
    ) -> Id {
        let rewire: Rewire<V> = |any, id, topology| {
            any.downcast_mut().map_or(Ok(()), |own| E::rewire(own, id, topology))
        };
        let id = self.topology.add(name, executive);
        self.executive = Some((id, name.to_owned(), rewire));
        id
    }

    /// Runs every date up to and including `end`. Gives the events that went to [`Id::OUTSIDE`].
    ///
    /// After an error, the components are left as they were when it happened.
    pub fn run_until(&mut self, end: Date) -> Result<Vec<(Date, V)>, ComponentError> {
        self.start_added()?;
        let mut events = vec![];
        while let date = self.topology.machine.next_date()
            && date <= end
            && date != Date::NEVER
        {
            events.extend(
                self.topology.machine.outputs(date)?.into_iter().map(|event| (date, event)),
            );
            self.finish_date(date, &Inputs::default())?;
        }
        self.since = if end == Date::NEVER { self.since } else { self.since.max(end.after(1)) };
        Ok(events)
    }

    fn start_added(&mut self) -> Result<(), ComponentError> {
        self.topology.machine.start(&std::mem::take(&mut self.topology.added), self.since)
    }

    fn finish_date(&mut self, date: Date, outside: &Inputs<V>) -> Result<(), ComponentError> {
        self.cascade = if date.time() == self.since.time() { self.cascade + 1 } else { 0 };
        self.since = date.after(1);
        if let Some(&id) =
            self.topology.machine.active().first().filter(|_| self.cascade > CASCADE_LIMIT)
        {
            let cause = format!(
                "time stands still: more than {CASCADE_LIMIT} transitions in a row took none"
            );
            return Err(blame(self.topology.machine.name(id), date, cause.into()));
        }
        let executive = self.executive.as_ref().map(|executive| executive.0);
        let has_moved = self.topology.machine.transitions(date, outside, executive)?;
        if let Some((id, name, rewire)) = self.executive.as_ref().filter(|_| has_moved)
            && let Some(place) = self.topology.machine.get_mut(*id)
        {
            let mut executive =
                std::mem::replace(place, Box::new(Absent(std::marker::PhantomData)));
            let result = guarded(|| rewire(&mut *executive, *id, &mut self.topology));
            if let Some(place) = self.topology.machine.get_mut(*id) {
                *place = executive;
            }
            result.map_err(|cause| blame(name, date, cause))?;
            self.topology.machine.replan(*id, date)?;
        }
        self.start_added()
    }
}

/// Its continuous output is that of its first sampling link to [`Id::OUTSIDE`].
impl<V: Clone + Send + Sync + 'static> Component for Network<V> {
    type Value = V;

    fn next_dates(&self, since: Date) -> (Date, Date) {
        (
            Date::NEVER,
            if self.failure.is_some() { since } else { self.topology.machine.next_date() },
        )
    }

    fn start(&mut self, date: Date) {
        // The outer network has the threads.
        self.set_threads(1);
        self.since = date;
        self.failure = self.start_added().err();
    }

    fn continuous_output(&mut self, at: Moment) -> Result<Option<V>, Failure> {
        let samples = self.topology.machine.samples(&[Id::OUTSIDE], at.date, &[])?;
        Ok(samples.into_iter().next().map(|(_, (_, value))| value))
    }

    fn discrete_output(&mut self, at: Moment) -> Result<Vec<V>, Failure> {
        self.failure.take().map_or(Ok(()), Err)?;
        Ok(self.topology.machine.outputs(at.date)?)
    }

    fn transition(&mut self, at: Moment, inputs: &Inputs<V>) -> Result<(), Failure> {
        Ok(self.finish_date(at.date, inputs)?)
    }
}
