//! Lists the properties of a program, and decides them from the cheapest attempt up.
//!
//! 1. All the properties are searched for together, with unbounded counters left out.
//! 2. If that is too large, and they are few, each is searched for alone, in its own smaller cone.
//! 3. Those that are still undecided get both again, with the counters followed.

use epsig_clock_calculus::Solved;
use epsig_lang::Sources;
use epsig_lang::kernel::{Def, Kernel, Op, Port, Rule, SignalId};

use super::engines::bdd::BddChecker;
use super::engines::{ModelChecker, Outcome};
use super::property::{Expectation, Property, Verdict};
use super::replay::Replayer;
use super::system::{Cones, Goal, Model, Precision, TransitionSystem};
use crate::backend::Externals;
use crate::step::{Fault, Program};

/// The work for each search, when `--effort` is 1.
const WORK: u64 = 100_000_000;
/// The same with unbounded counters, whose searches seldom end if they do not end soon.
const WORK_WITH_COUNTERS: u64 = WORK / 20;
/// The most properties that are tried alone after failing together.
const MOST_ALONE: usize = 8;

pub struct Verifier<'a> {
    pub properties: Vec<Property>,
    pub(super) model: Model<'a>,
    pub(super) sources: &'a Sources,
    /// The outputs, and then the other signals that properties are about.
    pub(super) shown: Vec<&'a Port>,
    /// Without them, nothing can be replayed.
    externals: Option<Externals>,
    effort: u64,
}

impl<'a> Verifier<'a> {
    pub fn new(
        kernel: &'a Kernel,
        solved: &'a Solved,
        sources: &'a Sources,
        expectations: &[(Expectation, &'a Port)],
        externals: Option<Externals>,
        effort: u64,
    ) -> Verifier<'a> {
        let mut shown = Vec::from_iter(&kernel.outputs);
        let mut of_signals = vec![];
        for &(expectation, port) in expectations {
            let place = shown.iter().position(|other| std::ptr::eq(*other, port));
            of_signals.push(Property::Signal(expectation, place.unwrap_or(shown.len())));
            if place.is_none() {
                shown.push(port);
            }
        }
        let model = Model::new(kernel, solved, &shown);
        let mut properties = vec![];
        for (id, fault) in model.program.faults.iter() {
            match *fault {
                Fault::OutOfRange(signal) if is_range_of_an_input(kernel, signal) => {}
                Fault::OutOfRange(_) | Fault::Relation(_) => properties.push(Property::Holds(id)),
                _ => {}
            }
        }
        properties.extend(of_signals);
        let asserts = kernel.constraints.iter().any(|each| matches!(each.rule, Rule::Assertion(_)));
        if !kernel.timed && (asserts || !solved.limits.is_empty()) {
            properties.push(Property::DeadlockFree);
        }
        Verifier { properties, model, sources, shown, externals, effort }
    }

    /// One verdict for each property.
    pub fn decide(&self) -> Vec<Verdict> {
        let cones = Cones::new(&self.model);
        let mut verdicts = vec![Verdict::TooLarge; self.properties.len()];
        self.improve(&cones, Precision::BoundedIntegers, &mut verdicts);
        if self.model.program.vars.ids().any(|id| self.model.is_unbounded(id)) {
            self.improve(&cones, Precision::AllIntegers, &mut verdicts);
        }
        if let Some(k) = self.properties.iter().position(|&each| each == Property::DeadlockFree)
            && verdicts[k].is_undecided()
            && self.has_an_instant_for_every_state(&cones)
        {
            verdicts[k] = Verdict::NoWitness;
        }
        verdicts
    }

    /// Tries the undecided properties together, and then perhaps alone.
    fn improve(&self, cones: &Cones, precision: Precision, verdicts: &mut [Verdict]) {
        let open: Vec<usize> =
            (0..verdicts.len()).filter(|&k| verdicts[k].is_undecided()).collect();
        if open.is_empty() {
            return;
        }
        let is_within_budget = self.search(cones, precision, &open, verdicts);
        if !is_within_budget && (2..=MOST_ALONE).contains(&open.len()) {
            for &k in open.iter().rev() {
                if verdicts[k].is_undecided() {
                    self.search(cones, precision, &[k], verdicts);
                }
            }
        }
    }

    /// Updates the verdicts of a group of properties. Gives false if any was over the budget, which
    /// leaves its verdict as it was.
    fn search(
        &self,
        cones: &Cones,
        precision: Precision,
        group: &[usize],
        verdicts: &mut [Verdict],
    ) -> bool {
        let goals: Vec<Goal> = group.iter().map(|&k| self.properties[k].goal()).collect();
        let system = TransitionSystem::for_goals(cones, &goals, precision);
        let outcomes = self.checker(precision).search(&system, &goals);
        let is_within_budget = !outcomes.iter().any(|each| matches!(each, Outcome::OverBudget));
        for (&k, outcome) in group.iter().zip(outcomes) {
            verdicts[k] = match outcome {
                Outcome::OverBudget => continue,
                Outcome::Unreachable => Verdict::NoWitness,
                Outcome::DependsOnGuesses(guessed) => Verdict::Spurious(guessed),
                Outcome::Reached(path) => {
                    let goal = self.properties[k].goal();
                    match self.replayer(&system).and_then(|replayer| replayer.replay(&path, goal)) {
                        Some(witness) => Verdict::Witness(witness),
                        None => Verdict::Spurious(path.guessed.clone()),
                    }
                }
            };
        }
        is_within_budget
    }

    /// Where the assumptions read no memory, as in `assert(abs(x) < 10.0)`, inputs that meet them
    /// once meet them in every state. This looks for such inputs by running the program.
    fn has_an_instant_for_every_state(&self, cones: &Cones) -> bool {
        let Some(system) = TransitionSystem::of_stateless_assumptions(cones) else { return false };
        let Some(replayer) = self.replayer(&system) else { return false };
        let checker = BddChecker::with_work(WORK);
        checker.find_legal_instant(&system, &|inputs| replayer.can_start_with(inputs))
    }

    pub(super) fn checker(&self, precision: Precision) -> BddChecker {
        BddChecker::with_work(self.effort.saturating_mul(match precision {
            Precision::BoundedIntegers => WORK,
            Precision::AllIntegers => WORK_WITH_COUNTERS,
        }))
    }

    /// A path of a timed program has no dates, and so cannot be run.
    fn replayer<'s>(&self, system: &'s TransitionSystem) -> Option<Replayer<'s>> {
        let externals = self.externals.clone().filter(|_| !self.model.kernel.timed)?;
        Some(Replayer::new(system, externals))
    }

    /// The step program whose areas a witness holds.
    pub fn program(&self) -> &Program {
        &self.model.program
    }

    /// Whether the program declares a range, whether or not proving it takes a search.
    pub fn has_ranges(&self) -> bool {
        let is_range = |def: &Def| {
            matches!(def, Def::Apply(Op::Within(..), _) | Def::Round(Op::Within(..), _))
        };
        self.model.kernel.signals.values().any(|signal| is_range(&signal.def))
    }

    pub fn is_range(&self, property: Property) -> bool {
        let Property::Holds(fault) = property else { return false };
        matches!(self.model.program.faults[fault], Fault::OutOfRange(_))
    }
}

/// Whether a check of a range comes from the declaration of an input, which the environment keeps.
fn is_range_of_an_input(kernel: &Kernel, check: SignalId) -> bool {
    kernel.reads(check).first().is_some_and(|&x| {
        kernel.signals[x].def == Def::Input
            && kernel.signals[x].origin == kernel.signals[check].origin
    })
}
