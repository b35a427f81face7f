//! Proves properties of a program in every reachable state, or finds the inputs that break them.
//!
//! One instant of the step program is run on sets, and the system that this gives is searched. What
//! is not followed exactly, such as arithmetic on reals, is a *guess*: a variable that may take any
//! value at each instant. So the search sees every run of the program, and perhaps others.
//!
//! | Verdict | It rests on | Why it is right |
//! |---|---|---|
//! | A relation, a range, `--always` or `--never` holds; `--reachable` fails | No run of the larger set has the instant | The real runs are among them |
//! | One of those fails; `--reachable` holds | A path in the larger set | It is replayed on the interpreter |
//! | An instant is always possible | In each state of the larger set, some input is legal *for all* guesses | The real values are among the guesses |
//! | The program halts | A state in which no input is legal *for any* guess | The path to it is replayed |
//! | A controller is safe | It wins for all guesses | As for the first row |
//! | No controller exists | It is said only where nothing is guessed | |
//!
//! Anything else is undecided.

mod claims;
mod cone;
mod deadlock;
mod domains;
mod encode;
mod flatten;
mod formula;
mod model;
mod neighbours;
mod replay;
mod sights;
mod synthesis;
mod verdicts;

use epsig_clock_calculus::dynamics::{Assignment, Found, Set, System};
use epsig_lang::kernel::{Def, Op, Port, Rule};

use crate::backend::Externals;
use crate::pipeline::Checked;
use crate::step::{Fault, FaultId, VarId};
pub use claims::unproved_claims;
use cone::Cones;
use encode::Encoder;
use model::{Effort, Model};
pub use replay::Witness;
pub use synthesis::{Care, Controller};

/// Each is tried in turn while the nodes run out. A small manager starts at once.
const NODES: [usize; 3] = [1 << 17, 1 << 20, NODE_LIMIT];
pub const NODE_LIMIT: usize = 1 << 23;
/// The work for each search, when `--effort` is 1.
const WORK: u64 = 100_000_000;

/// What is asked of a boolean or an event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wish {
    Always,
    Never,
    Reachable,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Property {
    /// A relation or a range, by the fault that breaks it.
    Holds(FaultId),
    /// Of the shown signal with this number.
    Signal(Wish, usize),
    /// Some instant is possible in every reachable state.
    GoesOn,
}

#[derive(Clone)]
pub enum Verdict {
    /// No instant breaks the property or, for `--reachable`, reaches it.
    NoWitness,
    Witness(Witness),
    /// A witness did not replay. These variables were not followed exactly.
    Spurious(Vec<VarId>),
    TooLarge,
}

pub struct Verifier<'a> {
    checked: &'a Checked,
    model: Model<'a>,
    shown: Vec<&'a Port>,
    /// Without them, nothing can be replayed.
    externals: Option<Externals>,
    effort: u64,
    pub properties: Vec<Property>,
}

impl<'a> Verifier<'a> {
    pub fn new(
        checked: &'a Checked,
        wishes: &[(Wish, &'a Port)],
        externals: Option<Externals>,
        effort: u64,
    ) -> Verifier<'a> {
        let (kernel, mut shown) = (&checked.kernel, Vec::from_iter(&checked.kernel.outputs));
        let mut signals = vec![];
        for &(wish, port) in wishes {
            let place =
                shown.iter().position(|other| std::ptr::eq(*other, port)).unwrap_or(shown.len());
            shown.extend((place == shown.len()).then_some(port));
            signals.push(Property::Signal(wish, place));
        }
        let model = Model::new(kernel, &checked.solved, &shown);
        let is_input =
            |id| kernel.reads(id).first().is_some_and(|&x| kernel.signals[x].def == Def::Input);
        let is_ours = |fault: &Fault| match *fault {
            Fault::OutOfRange(id) => {
                !(is_input(id)
                    && kernel.signals[id].origin == kernel.signals[kernel.reads(id)[0]].origin)
            }
            _ => matches!(fault, Fault::Relation(_)),
        };
        let faults = model
            .program
            .faults
            .iter()
            .filter(|(_, fault)| is_ours(fault))
            .map(|(id, _)| Property::Holds(id));
        let assumes = kernel.constraints.iter().any(|each| matches!(each.rule, Rule::Assertion(_)));
        let may_stop = !kernel.timed && (assumes || !checked.solved.limits.is_empty());
        let properties =
            faults.chain(signals).chain(may_stop.then_some(Property::GoesOn)).collect();
        Verifier { checked, model, shown, externals, effort, properties }
    }

    /// One verdict for each property.
    pub fn decide(&self) -> Vec<Verdict> {
        let (cones, mut verdicts) =
            (self.model.cones(), vec![Verdict::TooLarge; self.properties.len()]);
        let has_unbounded = self.model.program.vars.ids().any(|id| self.model.is_unbounded(id));
        let is_open =
            |verdict: &Verdict| matches!(verdict, Verdict::Spurious(_) | Verdict::TooLarge);
        // Counters with no range are first taken to hold anything, which is quick and often enough.
        for exact in [false, true].into_iter().take(1 + usize::from(has_unbounded)) {
            let open: Vec<usize> = (0..verdicts.len()).filter(|&k| is_open(&verdicts[k])).collect();
            let mut groups = vec![open];
            while let Some(group) = groups.pop().filter(|group| !group.is_empty()) {
                let found = self.decide_group(&cones, &group, exact);
                let is_too_large = found.iter().any(|verdict| matches!(verdict, Verdict::TooLarge));
                for (&k, verdict) in group
                    .iter()
                    .zip(found)
                    .filter(|(_, verdict)| !matches!(verdict, Verdict::TooLarge))
                {
                    verdicts[k] = verdict;
                }
                // Each property by itself may depend on much less.
                if is_too_large && (2..=8).contains(&group.len()) {
                    groups.extend(
                        group.into_iter().filter(|&k| is_open(&verdicts[k])).map(|k| vec![k]),
                    );
                }
            }
        }
        if let Some(k) = self.properties.iter().position(|&property| property == Property::GoesOn)
            && is_open(&verdicts[k])
            && self.has_an_instant_for_every_state(&cones)
        {
            verdicts[k] = Verdict::NoWitness;
        }
        verdicts
    }

    fn decide_group(&self, cones: &Cones, group: &[usize], exact: bool) -> Vec<Verdict> {
        let (program, properties) =
            (&self.model.program, group.iter().map(|&k| self.properties[k]).collect::<Vec<_>>());
        let ports = properties.iter().filter_map(|property| {
            if let Property::Signal(_, k) = property { Some(&program.outputs[*k]) } else { None }
        });
        let vars: Vec<VarId> = ports
            .flat_map(|port| port.leaves.iter().map(|leaf| leaf.var).chain([port.present]))
            .collect();
        let is_wanted = |id| {
            properties.contains(&Property::Holds(id))
                || self.model.is_assumption(program.faults[id])
        };
        let body = cones.cut(&vars, &is_wanted, &|_| false, &|id| self.model.is_opaque(id, exact));
        let work = self.effort.saturating_mul(if exact { WORK / 20 } else { WORK });
        let attempt = |nodes| {
            self.model.encode(cones, &body, exact, Effort { nodes, work }, |encoder| {
                self.search(encoder, &properties, work)
            })
        };
        NODES.into_iter().find_map(attempt).unwrap_or(vec![Verdict::TooLarge; group.len()])
    }

    /// The instants at which a boolean is present, and those at which it is also true.
    fn truth(&self, encoder: &mut Encoder, shown: usize) -> [Set; 2] {
        let port = &self.model.program.outputs[shown];
        let present = encoder.read((port.present, 0)).bit(0).clone();
        let value = port
            .leaves
            .first()
            .map_or(encoder.logic.all.clone(), |leaf| encoder.read((leaf.var, 0)).bit(0).clone());
        [present.clone(), encoder.logic.and(&present, &value)]
    }

    /// The instants that break a property or, for `--reachable`, reach it.
    fn goal(
        &self,
        encoder: &mut Encoder,
        system: &System,
        active: &Set,
        property: Property,
    ) -> Set {
        let logic = encoder.logic;
        match property {
            Property::Holds(fault) => encoder
                .stopped
                .get(&fault)
                .map_or(logic.none.clone(), |on| logic.and(on, &encoder.legal)),
            Property::Signal(wish, shown) => {
                let [present, is_true] = self.truth(encoder, shown);
                logic.and(
                    &system.allowed,
                    &if wish == Wish::Always { logic.without(&present, &is_true) } else { is_true },
                )
            }
            Property::GoesOn => deadlock::states_without(encoder, system, active, &encoder.legal),
        }
    }

    /// Gives `None` if more nodes might help.
    fn search(
        &self,
        encoder: &mut Encoder,
        properties: &[Property],
        work: u64,
    ) -> Option<Vec<Verdict>> {
        let logic = encoder.logic;
        let active = if properties.contains(&Property::GoesOn) {
            self.active(encoder)
        } else {
            logic.all.clone()
        };
        for property in properties {
            // Reading a signal may bring in variables, which the system must know of.
            if let Property::Signal(_, shown) = property {
                self.truth(encoder, *shown);
            }
        }
        let mut system = encoder.system();
        let goals: Vec<Set> = properties
            .iter()
            .map(|&property| self.goal(encoder, &system, &active, property))
            .collect();
        let (mut verdicts, mut open) =
            (vec![Verdict::TooLarge; goals.len()], Vec::from_iter(0..goals.len()));
        while !open.is_empty() && !encoder.variables.have_run_out() {
            let path: Vec<Assignment> =
                match system.search(&logic.any(open.iter().map(|&k| &goals[k])), work) {
                    Found::Path(path) => path,
                    Found::OutOfNodes => return None,
                    Found::OutOfWork => break,
                    Found::Never => {
                        open.drain(..).for_each(|k| verdicts[k] = Verdict::NoWitness);
                        break;
                    }
                };
            for k in
                open.extract_if(.., |k| path.last().is_some_and(|last| goals[*k].contains(last)))
            {
                let witness = self.replay(encoder, &path, properties[k]);
                verdicts[k] = witness.map_or_else(
                    || Verdict::Spurious(encoder.abstracted.clone()),
                    Verdict::Witness,
                );
            }
        }
        if let Some(k) = properties.iter().position(|&property| property == Property::GoesOn)
            && matches!(verdicts[k], Verdict::NoWitness)
        {
            verdicts[k] = deadlock::despite_guesses(encoder, &mut system, &active, work)?;
        }
        Some(verdicts)
    }

    /// Whether the program declares a range, whether or not proving it takes a search.
    pub fn has_ranges(&self) -> bool {
        let is_range = |def: &Def| {
            matches!(def, Def::Apply(Op::Within(..), _) | Def::Round(Op::Within(..), _))
        };
        self.model.kernel.signals.values().any(|signal| is_range(&signal.def))
    }
}
