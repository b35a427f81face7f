//! Writes the equation of each grant, and the controlled program around them.

use epsig_lang::kernel::{Port, SignalId};
use epsig_lang::{Code, Diagnostic};

use super::conditions::{Condition, ConditionWriter, Observable};
use super::flatten::{Flattener, Section};
use super::game::{Rule, Won, play};
use super::observations::{Observation, Observer, observe};
use super::requests::{Request, requests};
use crate::verify::engines::bdd::{Unknowns, Withholding};
use crate::verify::system::{Cones, Goal, Precision, TransitionSystem};
use crate::verify::verifier::Verifier;

pub struct Controller {
    pub text: String,
    /// Whether withholding an event may break an assumption, so that the game does not vouch for it.
    pub needs_proof: bool,
}

/// How a controller treats the clocks of the other inputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ControllerForm {
    /// It takes a grant to have no bearing on them, which gives the plainest text.
    Plain,
    /// It withholds no event that their limits need. And it keeps its decisions from the clock
    /// calculus, which would reject an input that the controller never lets the program read.
    ClockSafe,
}

/// The controlled program, under a comment `banner`. `controllable` are inputs that
/// [`refusal`](super::refusal) has nothing against.
pub fn synthesize(
    verifier: &Verifier,
    controllable: &[&Port],
    banner: &str,
    form: ControllerForm,
) -> Result<Controller, Diagnostic> {
    let model = &verifier.model;
    let requests = requests(model, controllable);
    let goals: Vec<Goal> = verifier.properties.iter().map(|property| property.goal()).collect();
    let cones = Cones::new(model);
    let system = TransitionSystem::for_goals(&cones, &goals, Precision::BoundedIntegers);
    let checker = verifier.checker(Precision::BoundedIntegers);
    let withholding = match form {
        ControllerForm::Plain => Withholding::AlwaysPossible,
        ControllerForm::ClockSafe => Withholding::MustStayLegal,
    };
    let result = checker.with_encoding(&system, |encoder| {
        let won = match play(encoder, &goals, &requests, withholding, checker.work)? {
            Ok(won) => won,
            Err(error) => return Some(Err(error)),
        };
        let text = Writer::new(encoder.unknowns(), &requests, &won, form).file(banner);
        let is_vouched_for = form == ControllerForm::ClockSafe && requests.len() <= 1;
        let controller = Controller { text, needs_proof: won.needs_an_event && !is_vouched_for };
        (!encoder.logic.has_overflowed()).then_some(Ok(controller))
    });
    result.unwrap_or_else(|| {
        let message = "the controller takes too many decision-diagram nodes, or too much work";
        Err(Diagnostic::new(Code::Limit, message)
            .label(model.kernel.span, "in this process")
            .help("declare narrower ranges, or raise `--effort`"))
    })
}

struct Writer<'a> {
    unknowns: &'a Unknowns<'a>,
    requests: &'a [Request],
    won: &'a Won,
    form: ControllerForm,
    /// In it, each request goes by the name of its grant.
    flat: Flattener<'a>,
    /// The name of each request as the environment gives it.
    asked: Vec<String>,
    observer: Observer,
    lines: Vec<String>,
}

impl<'a> Writer<'a> {
    fn new(
        unknowns: &'a Unknowns,
        requests: &'a [Request],
        won: &'a Won,
        form: ControllerForm,
    ) -> Self {
        let mut flat = Flattener::new(unknowns.system.model.kernel);
        let asked: Vec<String> = requests.iter().map(|each| flat.primary(each.signal)).collect();
        for (request, name) in requests.iter().zip(&asked) {
            let ty = if request.is_event() { "event" } else { "boolean" };
            flat.names[request.signal] = Some(flat.local(&format!("{name}_granted"), ty));
        }
        let observer = Observer::default();
        Writer { unknowns, requests, won, form, flat, asked, observer, lines: vec![] }
    }

    fn file(mut self, banner: &str) -> String {
        for k in 0..self.requests.len() {
            self.grant(k);
        }
        let observers = self.observer.finish(&mut self.flat, self.unknowns.system.model);
        let as_asked = |id: SignalId| match self.requests.iter().position(|own| own.signal == id) {
            Some(k) => self.asked[k].clone(),
            None => self.flat.primary(id),
        };
        let program = self.flat.equations(&as_asked);
        let mut banner = banner.to_owned();
        if !self.won.is_exact {
            banner += "\n  Some values are not followed exactly, so it may refuse a request that is safe.";
        }
        let sections = [
            Section { comment: "What the controller keeps in view", lines: observers },
            Section { comment: "The controller", lines: self.lines },
            Section {
                comment: "The program, with its calls and loops written out",
                lines: program,
            },
        ];
        self.flat.file(&banner, &sections)
    }

    /// Writes the equation of one grant, after those that it needs.
    fn grant(&mut self, k: usize) {
        let (request, rule, asked) = (&self.requests[k], &self.won.rules[k], self.asked[k].clone());
        let observables = self.observables(k);
        let mut new_name = || self.flat.local(&format!("{asked}_case"), "boolean");
        let mut writer = ConditionWriter::new(self.unknowns.logic, &observables, &mut new_name);
        let [may, must] = conditions(&mut writer, rule);
        self.lines.extend(writer.definitions);

        let mut value = match (&*may.text, &*must.text) {
            ("true", _) if request.is_event() => asked.clone(),
            _ if request.is_event() => format!("{asked} when {}", may.operand()),
            ("true", "false") => asked.clone(),
            (_, "false") => format!("{asked} and {}", may.operand()),
            ("true", _) => format!("{asked} or {}", must.text),
            _ => format!("if {asked} then {} else {}", may.text, must.text),
        };
        if self.form == ControllerForm::ClockSafe {
            // The calculus cannot see that this memory is always false.
            let never = self.flat.local("never", "boolean");
            self.lines.push(format!("{never} := {never} $ init false | {never} ^= {asked}"));
            value = format!("({asked} when {never}) default ({value})");
        }
        self.lines.push(format!("{} := {value}", self.flat.primary(request.signal)));
    }

    /// What the grant of request `k` may test. Those that it does test are brought to its clock.
    fn observables(&mut self, k: usize) -> Vec<Observable> {
        let (mut observables, mut off_clock) = (vec![], vec![]);
        for (&cell, unknown) in &self.unknowns.of_cell {
            let is_undecided = self.requests[k..].iter().any(|request| request.cell == cell);
            if is_undecided || self.won.hidden.contains(&cell) {
                continue;
            }
            let system = self.unknowns.system;
            let (text, carried) =
                match observe(system, &self.flat, cell, unknown, &self.requests[k]) {
                    Observation::Direct(text) => (text, None),
                    Observation::OffClock(carried) => (String::new(), Some(carried)),
                };
            observables.push(Observable::new(system, &self.flat, cell, unknown, text));
            off_clock.push(carried);
        }
        // A first draft tells which values are needed, and only those get a name.
        let mut no_name = String::new;
        let mut draft = ConditionWriter::new(self.unknowns.logic, &observables, &mut no_name);
        conditions(&mut draft, &self.won.rules[k]);
        for tested in draft.tested {
            if let Some(carried) = off_clock[tested].take() {
                let (name, value) = self.observer.carry(&mut self.flat, carried, &self.asked[k]);
                self.lines.push(format!("{name} := {value}"));
                observables[tested].text = name;
            }
        }
        observables
    }
}

/// Where the grant may be true, and where it must be.
fn conditions(writer: &mut ConditionWriter, rule: &Rule) -> [Condition; 2] {
    [&rule.may_be_true, &rule.must_be_true].map(|set| writer.condition(set, &rule.care))
}
