//! Makes the system triangular: gives every clock and boolean a diagram, each from earlier ones.
//!
//! A class may have any number of equations, and classes may define each other. In
//!
//! ```text
//! (| y := x when b | n := x when not b | x ^= b ^= y default n |)
//! ```
//!
//! the clocks of y and n come from that of x, which has the equation `^x = ^y or ^n`.
//!
//! The method is that of Gaussian elimination, run as a topological sort. An equation is ready
//! once all that it reads has a diagram, and the first of a class to be ready becomes its
//! definition. When none is ready, one class is picked as a *pivot* and becomes a variable. Above,
//! x becomes X, so that y gets `X and B` and n gets `X and not B`. The equation of x is left over
//! as `X = (X and B) or (X and not B)`, which is always true.
//!
//! Any choice of pivots gives an equivalent system, since the equations that are not taken remain
//! as constraints. But each pivot that is not an input is a clock that must be chosen later, so the
//! pivots are taken from the circuits that depend on no other circuit first.

use std::collections::VecDeque;

use epsig_bdd::functions::Bdd;
use epsig_lang::kernel::SignalId;

use super::classes::{ClassId, Definition};
use super::system::{Meaning, System, Unknown};
use super::values::Value;
use crate::graph::{Graph, Waiting, components};

/// The most nodes in the formula of a boolean, under [`Precision::SmallValues`].
const LARGEST_VALUE: usize = 200;

#[derive(Clone, Copy)]
pub struct Strategy {
    pub pivots: Pivots,
    pub precision: Precision,
}

/// Which class becomes a variable, among those that define each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pivots {
    /// One that is a merge and no sample, which leaves an input free to be demanded.
    Merges,
    Inputs,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// A boolean with a large formula becomes an atom. That only forgets facts, so what is accepted
    /// is right, and it is nearly always enough.
    SmallValues,
    Exact,
}

/// One way to give a node its diagram.
#[derive(Clone, Copy)]
enum Task {
    /// By the equation of a class with this number.
    Clock(ClassId, usize),
    /// By the formula of a boolean.
    Truth(SignalId),
}

pub fn triangulate(system: &mut System, strategy: Strategy) {
    let tasks = tasks(system);
    let needs = Graph::new(tasks.len(), |k, out| tasks[k].needs(system, out));
    let mut pivots = pivots_in_order(system, &tasks, &needs, strategy.pivots).into_iter();
    let (mut waiting, ready) = Waiting::new(&needs, system.nodes());
    let mut ready = VecDeque::from(ready);
    let mut has_diagram = vec![false; system.nodes()];
    loop {
        let node = if let Some(k) = ready.pop_front() {
            let task = tasks[k as usize];
            let node = task.node(system);
            if has_diagram[node as usize] || !task.try_run(system, strategy.precision) {
                continue;
            }
            node
        } else if let Some(pivot) = pivots.find(|class| !has_diagram[class.0 as usize]) {
            make_variable(system, pivot);
            pivot.0
        } else {
            return;
        };
        has_diagram[node as usize] = true;
        waiting.finish(node, |task| ready.push_back(task));
    }
}

fn tasks(system: &System) -> Vec<Task> {
    let mut tasks = vec![];
    for (id, class) in system.classes.all.iter() {
        tasks.extend((0..class.equations.len()).map(|k| Task::Clock(id, k)));
    }
    let booleans = system.kernel.signals.ids().filter(|id| system.values.of.contains_key(id));
    tasks.extend(booleans.map(Task::Truth));
    tasks
}

impl Task {
    fn node(self, system: &System) -> u32 {
        match self {
            Task::Clock(class, _) => class.0,
            Task::Truth(id) => system.value_node(id),
        }
    }

    fn needs(self, system: &System, out: &mut Vec<u32>) {
        match self {
            Task::Clock(id, k) => {
                system.operands(system.classes.all[id].equations[k].definition, out)
            }
            Task::Truth(id) => {
                let value = system.values.of[&id];
                out.extend(value.operands().map(|x| system.value_node(x)));
                if let Value::Default(preferred, _) = value {
                    out.push(system.classes.of[preferred].0);
                }
            }
        }
    }

    /// Gives false if the class declines the equation.
    fn try_run(self, system: &mut System, precision: Precision) -> bool {
        match self {
            Task::Clock(id, k) => try_define_clock(system, id, k),
            Task::Truth(id) => {
                define_truth(system, id, precision);
                true
            }
        }
    }
}

fn try_define_clock(system: &mut System, id: ClassId, k: usize) -> bool {
    let class = &system.classes.all[id];
    let clock = match class.equations[k].definition {
        Definition::Event(_) => {
            system.meanings[system.presence[id]] = Meaning::Event(id);
            system.diagrams.var(system.presence[id])
        }
        definition => system.evaluate(definition),
    };
    if class.input.is_some() && !may_define_an_input(system, clock) {
        return false;
    }
    system.clocks[id] = clock;
    system.taken[id] = Some(k);
    true
}

/// An input stays a variable unless values decide its clock, or other inputs alone do. An open
/// clock is to be chosen in view of the inputs, and with flows so is each input.
fn may_define_an_input(system: &mut System, clock: Bdd) -> bool {
    let mentions = system.mentions(clock);
    clock.is_constant() || mentions.values || !(mentions.open_clocks || system.options.flows)
}

fn define_truth(system: &mut System, id: SignalId, precision: Precision) {
    let value = system.values.of[&id];
    let mut truth = system.evaluate_value(id, value);
    if precision == Precision::SmallValues
        && value.combines_operands()
        && system.diagrams.nodes(truth, LARGEST_VALUE).is_none()
    {
        system.is_approximate = true;
        truth = system.evaluate_value(id, Value::Atom);
    }
    system.truths.insert(id, truth);
}

fn make_variable(system: &mut System, id: ClassId) {
    if system.classes.all[id].input.is_some() {
        system.meanings[system.presence[id]] = Meaning::Input(id);
    }
    system.clocks[id] = system.diagrams.var(system.presence[id]);
}

/// Every class, in the order in which they are made variables if they still lack a clock.
fn pivots_in_order(system: &System, tasks: &[Task], needs: &Graph, pivots: Pivots) -> Vec<ClassId> {
    let node_of_task = Graph::new(tasks.len(), |k, out| out.push(tasks[k].node(system)));
    let tasks_of = node_of_task.reversed(system.nodes());

    // A class with no equation, or only ones that read its own clock, can only be a variable.
    let cannot_be_defined =
        |class: &ClassId| tasks_of.of(class.0).iter().all(|&k| needs.of(k).contains(&class.0));
    let mut order: Vec<ClassId> = system.classes.all.ids().filter(cannot_be_defined).collect();

    let dependencies = Graph::new(system.nodes(), |node, out| {
        for &task in tasks_of.of(node as u32) {
            out.extend(needs.of(task));
        }
    });
    for component in components(&dependencies).iter() {
        let start = order.len();
        for &node in component {
            if let Unknown::Class(class) = system.unknown(node) {
                order.push(class);
            }
        }
        order[start..].sort_by_cached_key(|&class| PivotRank::new(system, class, pivots));
    }
    order
}

/// The least of a circuit is its first pivot. The fields are compared in order, false before true.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PivotRank {
    is_not_a_preferred_input: bool,
    is_a_sample: bool,
    is_not_a_merge: bool,
    is_not_an_input: bool,
    class: ClassId,
}

impl PivotRank {
    fn new(system: &System, id: ClassId, pivots: Pivots) -> PivotRank {
        let class = &system.classes.all[id];
        let definitions = || class.equations.iter().map(|equation| equation.definition);
        PivotRank {
            is_not_a_preferred_input: pivots != Pivots::Inputs || class.input.is_none(),
            is_a_sample: definitions().any(|each| matches!(each, Definition::Sample(_))),
            is_not_a_merge: !definitions().any(|each| matches!(each, Definition::Either(..))),
            is_not_an_input: class.input.is_none(),
            class: id,
        }
    }
}
