//! Who sends to whom, and who samples whom.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

/// A component of one network. It is never given to another, even after a removal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id {
    pub(super) slot: u32,
    pub(super) generation: u32,
}

/// A link of one network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(u64);

type Translation<V> = Box<dyn Fn(&V) -> Option<V> + Send + Sync>;

/// A way from one component's output to another's input.
pub struct Link<V> {
    pub(super) from: Id,
    pub(super) to: Id,
    pub(super) port: usize,
    is_sampled: bool,
    translation: Option<Translation<V>>,
}

impl Id {
    /// The network's own boundary: its input as the start of a link, and its output as the end.
    pub const OUTSIDE: Id = Id { slot: u32::MAX, generation: 0 };
}

impl<V: Clone> Link<V> {
    /// Carries discrete outputs, each of which causes a transition of `to`.
    pub fn events(from: Id, to: Id) -> Link<V> {
        Link { from, to, port: 0, is_sampled: false, translation: None }
    }

    /// Gives `to` the continuous output of `from` at each of its transitions.
    pub fn samples(from: Id, to: Id) -> Link<V> {
        Link { is_sampled: true, ..Link::events(from, to) }
    }

    /// Sets the number by which the receiver knows the link; it is 0 otherwise. A link from
    /// [`Id::OUTSIDE`] carries what reaches the network on that same port.
    #[must_use]
    pub fn port(self, port: usize) -> Link<V> {
        Link { port, ..self }
    }

    /// Changes each value on its way, or drops it.
    #[must_use]
    pub fn map(self, translate: impl Fn(&V) -> Option<V> + Send + Sync + 'static) -> Link<V> {
        Link { translation: Some(Box::new(translate)), ..self }
    }

    pub(super) fn carry(&self, value: &V) -> Option<(usize, V)> {
        let value = self.translation.as_ref().map_or_else(|| Some(value.clone()), |map| map(value));
        Some((self.port, value?))
    }
}

/// Which end of which kind of link a component is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Sender,
    Receiver,
    Sampled,
    Sampler,
}

pub(super) struct Links<V> {
    all: FxHashMap<LinkId, Link<V>>,
    ends: BTreeSet<(Id, Role, LinkId)>,
    made: u64,
}

impl<V> Links<V> {
    pub fn new() -> Links<V> {
        Links { all: FxHashMap::default(), ends: BTreeSet::new(), made: 0 }
    }

    fn ends(id: LinkId, link: &Link<V>) -> [(Id, Role, LinkId); 2] {
        let roles = if link.is_sampled {
            [Role::Sampled, Role::Sampler]
        } else {
            [Role::Sender, Role::Receiver]
        };
        [(link.from, roles[0], id), (link.to, roles[1], id)]
    }

    pub fn add(&mut self, link: Link<V>) -> LinkId {
        self.made += 1;
        self.ends.extend(Links::ends(LinkId(self.made), &link));
        self.all.insert(LinkId(self.made), link);
        LinkId(self.made)
    }

    pub fn remove(&mut self, id: LinkId) {
        for end in self.all.remove(&id).iter().flat_map(|link| Links::ends(id, link)) {
            self.ends.remove(&end);
        }
    }

    pub fn remove_all(&mut self, of: Id) {
        let own =
            self.ends.range((of, Role::Sender, LinkId(0))..=(of, Role::Sampler, LinkId(u64::MAX)));
        own.map(|end| end.2).collect::<Vec<_>>().into_iter().for_each(|id| self.remove(id));
    }

    /// In the order in which they were made.
    pub fn of(&self, id: Id, role: Role) -> impl Iterator<Item = (LinkId, &Link<V>)> {
        let own = self
            .ends
            .range((id, role, LinkId(0))..)
            .take_while(move |end| (end.0, end.1) == (id, role));
        own.map(|end| (end.2, &self.all[&end.2]))
    }
}
