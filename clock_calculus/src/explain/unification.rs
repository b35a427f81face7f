//! Finds the place in the source that made two clocks one.
//!
//! The calculus only knows that two equations of a class disagree. In
//!
//! ```text
//! (| y := x when x > 0 | z := x + y |)
//! ```
//!
//! one class holds the input x and the sample, and so has two clocks. Those two signals are the
//! *anchors*. What the user must change is the `+`, which union-find has forgotten. So this
//! searches the synchronies for a path from one anchor to the other, here `x - (x + y) - y -
//! (x when x > 0)`, and blames the last operator or `^=` on it that joins two signals.

use std::cell::OnceCell;

use epsig_lang::kernel::{Kernel, Origin, SignalId};
use rustc_hash::FxHashMap;

use crate::encode::classes::{Synchrony, synchronies};
use crate::encode::{ClassId, System};
use crate::graph::Graph;

/// Where two clocks are made one.
pub struct Unification {
    pub origin: Origin,
    /// Whether it is a constraint, rather than an operator.
    pub stated: bool,
    /// The two signals that it joins.
    pub sides: [SignalId; 2],
    /// The signals whose equations give the sides their clocks.
    pub anchors: [SignalId; 2],
}

pub struct Unifications<'a> {
    kernel: &'a Kernel,
    /// It is only built if there is something to explain.
    index: OnceCell<Index>,
}

struct Index {
    all: Vec<Synchrony>,
    /// For each signal, those that it is an end of.
    of_signal: Graph,
}

/// A synchrony on a path, in the direction of that path.
#[derive(Clone, Copy)]
struct Edge<'a> {
    synchrony: &'a Synchrony,
    from: SignalId,
    to: SignalId,
}

impl Index {
    fn new(kernel: &Kernel) -> Index {
        let mut all = vec![];
        synchronies(kernel, |synchrony| all.push(synchrony));
        let ends = Graph::new(all.len(), |k, out| out.extend(all[k].ends.map(|end| end.0)));
        Index { of_signal: ends.reversed(kernel.signals.len()), all }
    }

    /// A shortest path, by a search from its end. It is empty if the class is too large to search.
    fn path(&self, start: SignalId, end: SignalId) -> Vec<Edge<'_>> {
        const MOST_VISITS: usize = 2_000;
        let mut towards_end: FxHashMap<SignalId, Edge> = FxHashMap::default();
        let mut queue = vec![end];
        let mut visits = 0;
        while visits < queue.len().min(MOST_VISITS) && !towards_end.contains_key(&start) {
            let to = queue[visits];
            for &k in self.of_signal.of(to.0).iter().take(MOST_VISITS) {
                let synchrony = &self.all[k as usize];
                for from in synchrony.ends.into_iter().filter(|&from| from != end) {
                    towards_end.entry(from).or_insert_with(|| {
                        queue.push(from);
                        Edge { synchrony, from, to }
                    });
                }
            }
            visits += 1;
        }
        let edge_from = |signal: SignalId| towards_end.get(&signal).copied();
        std::iter::successors(edge_from(start), |edge| edge_from(edge.to)).collect()
    }
}

impl<'a> Unifications<'a> {
    pub fn new(kernel: &'a Kernel) -> Self {
        Unifications { kernel, index: OnceCell::new() }
    }

    /// Where a class is made to have the clock that its equation `k` gives.
    pub fn of_equation(&self, system: &System, id: ClassId, k: usize) -> Unification {
        let other = system.classes.all[id].equations[k].signal;
        self.between([anchor(system, id, other), other])
    }

    /// The last operator or constraint in the source that joins two anchors.
    pub fn between(&self, anchors: [SignalId; 2]) -> Unification {
        let path = self.index.get_or_init(|| Index::new(self.kernel)).path(anchors[0], anchors[1]);
        let constraints = path.iter().copied().filter(|edge| edge.synchrony.stated);
        let operators = path.windows(2).filter_map(|pair| across_operator(pair[0], pair[1]));
        let last = constraints.chain(operators).max_by_key(|edge| {
            let origin = edge.synchrony.origin;
            (origin.instance, origin.span)
        });
        match last.or(path.last().copied()) {
            Some(Edge { synchrony, from, to }) => Unification {
                origin: synchrony.origin,
                stated: synchrony.stated,
                sides: [from, to],
                anchors,
            },
            None => {
                let origin = self.kernel.signals[anchors[1]].origin;
                Unification { origin, stated: false, sides: anchors, anchors }
            }
        }
    }
}

/// One edge for two that go from an operand to a result, and on to another operand of it.
fn across_operator<'a>(into: Edge<'a>, out: Edge<'a>) -> Option<Edge<'a>> {
    let is_of_result = |edge: Edge| !edge.synchrony.stated && edge.synchrony.ends[0] == into.to;
    (is_of_result(into) && is_of_result(out)).then_some(Edge { to: out.to, ..into })
}

/// The signal that gives a class its clock, as seen from the equation of `other`. For an open
/// class, that is the nearest member that `other` is computed from.
pub fn anchor(system: &System, id: ClassId, other: SignalId) -> SignalId {
    const MOST_VISITS: usize = 200;
    let (class, signals) = (&system.classes.all[id], &system.kernel.signals);
    if let Some(definer) = system.definer(id) {
        return definer;
    }
    if class.input.is_none() {
        let mut queue = signals[other].def.mentions();
        for visit in 0..MOST_VISITS {
            let Some(&x) = queue.get(visit) else { break };
            if system.classes.of[x] == id && x != other {
                return x;
            }
            queue.extend(signals[x].def.mentions());
        }
    }
    class.representative
}
