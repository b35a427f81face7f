//! Walks over graphs of numbered nodes. None of them recurses.

use bitvec::prelude::*;
use petgraph::graph::{DiGraph, NodeIndex};

/// For each node, a list of nodes, all in one allocation (compressed sparse rows).
#[derive(Default)]
pub struct Graph {
    /// Where the list of each node ends in `targets`.
    ends: Vec<u32>,
    targets: Vec<u32>,
}

impl Graph {
    /// `list` appends the list of one node.
    pub fn new(nodes: usize, mut list: impl FnMut(usize, &mut Vec<u32>)) -> Graph {
        let mut graph = Graph::default();
        for node in 0..nodes {
            list(node, &mut graph.targets);
            graph.ends.push(graph.targets.len() as u32);
        }
        graph
    }

    /// Adds a node with this list.
    pub fn push(&mut self, list: impl IntoIterator<Item = u32>) {
        self.targets.extend(list);
        self.ends.push(self.targets.len() as u32);
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn of(&self, node: u32) -> &[u32] {
        let start = if node == 0 { 0 } else { self.ends[node as usize - 1] };
        &self.targets[start as usize..self.ends[node as usize] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.len() as u32).map(|node| self.of(node))
    }

    /// The graph on `nodes` nodes with every edge turned round.
    pub fn reversed(&self, nodes: usize) -> Graph {
        // A counting sort. Each entry of `ends` starts at the start of its list, and moves to the
        // end as the list is filled.
        let mut ends = vec![0u32; nodes];
        for &target in &self.targets {
            ends[target as usize] += 1;
        }
        let mut total = 0;
        for end in &mut ends {
            let length = *end;
            *end = total;
            total += length;
        }
        let mut targets = vec![0; self.targets.len()];
        for (node, list) in self.iter().enumerate() {
            for &target in list {
                targets[ends[target as usize] as usize] = node as u32;
                ends[target as usize] += 1;
            }
        }
        Graph { ends, targets }
    }

    fn to_petgraph(&self) -> DiGraph<(), ()> {
        let mut linked = DiGraph::with_capacity(self.len(), self.targets.len());
        for _ in 0..self.len() {
            linked.add_node(());
        }
        for (node, list) in self.iter().enumerate() {
            for &next in list {
                linked.add_edge(NodeIndex::new(node), next.into(), ());
            }
        }
        linked
    }

    /// The nodes in the order in which a depth-first search from `roots` leaves them.
    fn postorder(&self, roots: impl Iterator<Item = u32>) -> Vec<u32> {
        let (mut seen, mut order, mut path) = (bitvec![0; self.len()], vec![], vec![]);
        for root in roots {
            if seen.replace(root as usize, true) {
                continue;
            }
            path.push((root, self.of(root).iter()));
            while let Some((node, rest)) = path.last_mut() {
                if let Some(&next) = rest.find(|&&next| !seen.replace(next as usize, true)) {
                    path.push((next, self.of(next).iter()));
                } else {
                    order.push(*node);
                    path.pop();
                }
            }
        }
        order
    }
}

/// The strongly connected components, each after those that it has edges to.
pub fn components(graph: &Graph) -> Graph {
    let found = petgraph::algo::kosaraju_scc(&graph.to_petgraph());
    Graph::new(found.len(), |k, out| out.extend(found[k].iter().map(|node| node.index() as u32)))
}

/// A shortest path from one node to another, ends included.
pub fn shortest_path(graph: &Graph, from: u32, to: impl Fn(u32) -> bool) -> Option<Vec<u32>> {
    let arrived = |node: NodeIndex| to(node.index() as u32);
    let (_, path) =
        petgraph::algo::astar(&graph.to_petgraph(), from.into(), arrived, |_| 1, |_| 0)?;
    Some(path.iter().map(|node| node.index() as u32).collect())
}

/// Each node after those that it has edges to, where circuits allow, and longest chains first.
///
/// As an order of variables from the bottom up, it makes each clock of a long chain or a wide
/// merge a few nodes on top of the diagram of the one before.
pub fn longest_chains_first(graph: &Graph) -> Vec<u32> {
    let mut height = vec![0u32; graph.len()];
    for node in graph.postorder(0..graph.len() as u32) {
        let below = graph.of(node).iter().map(|&next| height[next as usize]).max();
        height[node as usize] = below.unwrap_or(0) + 1;
    }
    let highest_first =
        |nodes: &mut [u32]| nodes.sort_by_key(|&node| std::cmp::Reverse(height[node as usize]));
    let sorted = Graph::new(graph.len(), |node, out| {
        let start = out.len();
        out.extend(graph.of(node as u32));
        highest_first(&mut out[start..]);
    });
    let mut roots: Vec<u32> = (0..graph.len() as u32).collect();
    highest_first(&mut roots);
    sorted.postorder(roots.into_iter())
}

/// The counters of a topological sort, in which tasks each wait for a list of nodes.
pub struct Waiting {
    missing: Vec<u32>,
    tasks_of: Graph,
}

impl Waiting {
    /// Also gives the tasks that wait for nothing.
    pub fn new(needs: &Graph, nodes: usize) -> (Waiting, Vec<u32>) {
        let missing: Vec<u32> = needs.iter().map(|list| list.len() as u32).collect();
        let ready = (0..needs.len() as u32).filter(|&task| missing[task as usize] == 0).collect();
        (Waiting { missing, tasks_of: needs.reversed(nodes) }, ready)
    }

    /// Notes that `node` is done, and tells `ready` of the tasks that waited for it last.
    pub fn finish(&mut self, node: u32, mut ready: impl FnMut(u32)) {
        for &task in self.tasks_of.of(node) {
            self.missing[task as usize] -= 1;
            if self.missing[task as usize] == 0 {
                ready(task);
            }
        }
    }
}
