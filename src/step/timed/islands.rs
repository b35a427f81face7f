//! Splits the states and guards of a part into islands, which do not meet between events.
//!
//! The **graph of influences** says what each slope and each level is computed from between events.
//! It stops at a state, and at whatever only an instant can change: a `hold`, or the result of a
//! comparison. Two goals are in one island if one state moves both, or moves one and is the other.
//!
//! ```text
//! der x := if y > 0.0 then 1.0 else -1.0      {x} and {y, the guard y > 0.0} are two islands
//! der y := sin(time) - y                      since the time is no state, and joins nothing
//! ```

use epsig_clock_calculus::{Graph, Node};
use epsig_lang::kernel::{Def, Kernel, SignalId, Timed};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::step::analysis::variation::{Degree, Variation, Watch};
use crate::step::build::{Context, Phase};

pub struct Islands {
    pub all: Vec<Island>,
    /// The guards that are dates, which no solver looks for.
    pub dates: Vec<Located>,
    pub influences: Graph,
    /// The values of the states and of `time`, where something reads them.
    pub sources: Vec<Located>,
}

#[derive(Default)]
pub struct Island {
    /// The vertices are those of their slopes, and of their levels.
    pub states: Vec<Located>,
    pub guards: Vec<Located>,
}

/// A signal, with a vertex in the graph of influences.
#[derive(Clone, Copy)]
pub struct Located {
    pub signal: SignalId,
    pub vertex: u32,
}

impl Islands {
    pub fn states(&self) -> impl Iterator<Item = SignalId> {
        self.all.iter().flat_map(|island| &island.states).map(|state| state.signal)
    }

    /// Those that are not dates.
    pub fn guards(&self) -> impl Iterator<Item = SignalId> {
        self.all.iter().flat_map(|island| &island.guards).map(|guard| guard.signal)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    Node(Node),
    Slope(SignalId),
    Level(SignalId),
}

/// The slopes and the levels come first.
struct Influences {
    vertices: Vec<Vertex>,
    numbers: FxHashMap<Vertex, u32>,
    graph: Graph,
}

fn is_state(kernel: &Kernel, id: SignalId) -> bool {
    matches!(kernel.signals[id].def, Def::Timed(Timed::Der { .. }))
}

pub fn islands(context: &Context, variation: &Variation, signals: &[SignalId]) -> Islands {
    let influences = Influences::new(context, variation, signals);
    let sources = influences.sources(context.kernel);
    let (mut sets, is_moved) = influences.join(context.kernel, &sources);

    let (mut all, mut dates) = (Vec::<Island>::new(), vec![]);
    let mut island_of_set: FxHashMap<Option<u32>, usize> = FxHashMap::default();
    for (&goal, vertex) in influences.vertices.iter().zip(0..) {
        let (Vertex::Slope(signal) | Vertex::Level(signal)) = goal else { break };
        let (own, is_slope) = (Located { signal, vertex }, goal == Vertex::Slope(signal));
        if let Some(Watch::Date(_)) = variation.watches[signal] {
            dates.push(own);
            continue;
        }
        // The guards that depend on no state are searched together.
        let set = (is_slope || is_moved[vertex as usize]).then(|| sets.find_mut(vertex));
        let number = *island_of_set.entry(set).or_insert_with(|| {
            all.push(Island::default());
            all.len() - 1
        });
        if is_slope { all[number].states.push(own) } else { all[number].guards.push(own) }
    }
    Islands { all, dates, influences: influences.graph, sources }
}

impl Influences {
    /// A breadth-first search back from the slopes and the levels of some signals.
    fn new(context: &Context, variation: &Variation, signals: &[SignalId]) -> Influences {
        let mut sorted = signals.to_vec();
        sorted.sort_unstable();
        let states = sorted.iter().copied().filter(|&id| is_state(context.kernel, id));
        let guards = sorted.iter().copied().filter(|&id| variation.watches[id].is_some());
        let mut vertices: Vec<Vertex> =
            states.map(Vertex::Slope).chain(guards.map(Vertex::Level)).collect();
        let mut numbers: FxHashMap<Vertex, u32> = vertices.iter().copied().zip(0..).collect();
        let (mut graph, mut next) = (Graph::default(), 0);
        while let Some(&vertex) = vertices.get(next) {
            graph.push(reads(context, variation, vertex).into_iter().map(|node| {
                *numbers.entry(Vertex::Node(node)).or_insert_with(|| {
                    vertices.push(Vertex::Node(node));
                    vertices.len() as u32 - 1
                })
            }));
            next += 1;
        }
        Influences { vertices, numbers, graph }
    }

    fn sources(&self, kernel: &Kernel) -> Vec<Located> {
        let mut sources = vec![];
        for (&own, vertex) in self.vertices.iter().zip(0..) {
            if let Vertex::Node(Node::Value(signal)) = own
                && let Def::Timed(Timed::Time | Timed::Der { .. }) = kernel.signals[signal].def
            {
                sources.push(Located { signal, vertex });
            }
        }
        sources
    }

    /// Joins each state to its slope and to all that it moves. Also says which vertices are moved.
    fn join(&self, kernel: &Kernel, sources: &[Located]) -> (UnionFind<u32>, Vec<bool>) {
        let count = self.vertices.len();
        let (readers, mut sets) = (self.graph.reversed(count), UnionFind::new(count));
        let (mut is_moved, mut pending) = (vec![false; count], vec![]);
        for state in sources.iter().filter(|source| is_state(kernel, source.signal)) {
            sets.union(state.vertex, self.numbers[&Vertex::Slope(state.signal)]);
            is_moved[state.vertex as usize] = true;
            pending.push(state.vertex);
        }
        while let Some(vertex) = pending.pop() {
            for &reader in readers.of(vertex) {
                sets.union(vertex, reader);
                if !std::mem::replace(&mut is_moved[reader as usize], true) {
                    pending.push(reader);
                }
            }
        }
        (sets, is_moved)
    }
}

fn reads(context: &Context, variation: &Variation, vertex: Vertex) -> Vec<Node> {
    let Context { kernel, solved, .. } = context;
    let mut found = vec![];
    match vertex {
        Vertex::Slope(id) => found.push(Node::Value(kernel.reads(id)[0])),
        Vertex::Level(id) => found.extend(kernel.reads(id).into_iter().map(Node::Value)),
        // A comparison or a stair keeps its value until an instant changes it.
        Vertex::Node(Node::Value(id))
            if variation.watches[id].is_some_and(|watch| watch != Watch::Up)
                && variation.degrees[id] == Degree::Constant => {}
        Vertex::Node(node) => {
            if let Some(k) = context.producer(Phase::Flow, node) {
                let action = &solved.flow.actions[k as usize];
                solved.needs(kernel, &solved.flow, action, &mut |node| found.push(node));
            }
        }
    }
    found
}
