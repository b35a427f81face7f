//! Splits the states and guards of a part into islands, which do not meet between events.

use epsig_clock_calculus::{Action, Graph, Node};
use epsig_lang::kernel::{Def, SignalId, Timed};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::variation::{Degree, Variation, Watch};
use crate::step::builder::Builder;

/// Each state and each guard comes with its vertex in the graph of influences.
#[derive(Default)]
pub struct Island {
    pub states: Vec<(SignalId, u32)>,
    pub guards: Vec<(SignalId, u32)>,
}

pub struct Islands {
    pub all: Vec<Island>,
    /// The guards that are dates, which no solver looks for.
    pub dates: Vec<(SignalId, u32)>,
    /// What each value is computed from between events.
    pub influences: Graph,
    /// The vertices that are the value of a state or of `time`.
    pub sources: Vec<(SignalId, u32)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    Node(Node),
    Slope(SignalId),
    Level(SignalId),
}

/// `builder` must be set to the flow.
pub fn islands(builder: &Builder, variation: &Variation, signals: &[SignalId]) -> Islands {
    let kernel = builder.kernel;
    let is_state = |id: &SignalId| matches!(kernel.signals[*id].def, Def::Timed(Timed::Der { .. }));
    let mut sorted = signals.to_vec();
    sorted.sort_unstable();
    let states = sorted.iter().copied().filter(is_state);
    let guards = sorted.iter().copied().filter(|&id| variation.watches[id].is_some());
    let mut vertices: Vec<Vertex> =
        states.map(Vertex::Slope).chain(guards.map(Vertex::Level)).collect();
    let goals = vertices.len();
    let mut numbers: FxHashMap<Vertex, u32> = vertices.iter().copied().zip(0..).collect();
    let (mut influences, mut sources, mut moved) = (Graph::default(), vec![], vec![]);
    for number in 0.. {
        let Some(&vertex) = vertices.get(number as usize) else { break };
        let reads = reads(builder, variation, vertex).into_iter().map(|node| {
            *numbers.entry(Vertex::Node(node)).or_insert_with(|| {
                vertices.push(Vertex::Node(node));
                vertices.len() as u32 - 1
            })
        });
        influences.push(reads);
        if let Vertex::Node(Node::Value(id)) = vertex {
            let is_time = kernel.signals[id].def == Def::Timed(Timed::Time);
            sources.extend((is_time || is_state(&id)).then_some((id, number)));
            moved.extend(is_state(&id).then(|| (number, numbers[&Vertex::Slope(id)])));
        }
    }

    let (users, mut sets) = (influences.reversed(vertices.len()), UnionFind::new(vertices.len()));
    let mut seen = vec![false; vertices.len()];
    while let Some((vertex, read)) = moved.pop() {
        sets.union(vertex, read);
        if !std::mem::replace(&mut seen[vertex as usize], true) {
            moved.extend(users.of(vertex).iter().map(|&user| (user, vertex)));
        }
    }
    let (mut all, mut dates, mut places) = (Vec::<Island>::new(), vec![], FxHashMap::default());
    for (&vertex, number) in vertices[..goals].iter().zip(0..) {
        let (Vertex::Slope(id) | Vertex::Level(id)) = vertex else { continue };
        if let Some(Watch::Date(_)) = variation.watches[id] {
            dates.push((id, number));
            continue;
        }
        // The guards that depend on no state are searched together.
        let set = (is_state(&id) || seen[number as usize]).then(|| sets.find_mut(number));
        let place = *places.entry(set).or_insert(all.len());
        all.resize_with(all.len().max(place + 1), Island::default);
        let island = &mut all[place];
        (if is_state(&id) { &mut island.states } else { &mut island.guards }).push((id, number));
    }
    Islands { all, dates, influences, sources }
}

fn reads(builder: &Builder, variation: &Variation, vertex: Vertex) -> Vec<Node> {
    let Builder { kernel, solved, .. } = builder;
    let mut found = vec![];
    match vertex {
        Vertex::Slope(id) => found.push(Node::Value(kernel.reads(id)[0])),
        Vertex::Level(id) => found.extend(kernel.reads(id).into_iter().map(Node::Value)),
        // A comparison or a stair keeps its value until an instant changes it.
        Vertex::Node(Node::Value(id))
            if variation.watches[id].is_some_and(|watch| watch != Watch::Up)
                && variation.degrees[id] == Degree::Constant => {}
        Vertex::Node(node) => {
            let action: Option<&Action> =
                builder.producers[1].number(node).map(|k| &solved.flow.actions[k as usize]);
            action.inspect(|action| {
                solved.needs(kernel, &solved.flow, action, &mut |node| found.push(node))
            });
        }
    }
    found
}
