//! Sets up the safety game of a program, and splits its strategy into a rule for each request.

use epsig_bdd::sets::{Logic, Set, Variable};
use epsig_lang::{Code, Diagnostic};
use rustc_hash::FxHashSet;

use super::refusals::no_controller;
use super::requests::{Request, read_after};
use crate::verify::engines::bdd::{Encoder, Game, Unknown, Unknowns, Withholding};
use crate::verify::system::{Cell, Goal, Role};

/// A value with more cases than this is not tested by a controller.
const MOST_VALUES: u64 = 1 << 12;

/// A game that the controller wins.
pub struct Won {
    /// One for each request.
    pub rules: Vec<Rule>,
    /// The cells that the controller does not look at.
    pub hidden: FxHashSet<Cell>,
    /// Whether it refuses only what it must.
    pub is_exact: bool,
    /// Whether some instant is legal only with a requested event.
    pub needs_an_event: bool,
}

/// What one request may be granted, in view of the state, the other inputs and the earlier grants.
pub struct Rule {
    pub may_be_true: Set,
    pub must_be_true: Set,
    /// Where the question can come up. Elsewhere the answer may be whatever is shortest to write.
    pub care: Set,
}

/// Plays to keep away from `goals`. Gives `None` if more nodes might help.
pub fn play(
    encoder: &mut Encoder,
    goals: &[Goal],
    requests: &[Request],
    withholding: Withholding,
    work: u64,
) -> Option<Result<Won, Diagnostic>> {
    let logic = encoder.logic;
    // The faults among the goals are no transitions anyway.
    let mut forbidden = logic.none.clone();
    for goal in goals {
        if let Goal::Output { output, value } = *goal {
            forbidden = logic.or(&forbidden, &encoder.output_is(output, value));
        }
    }
    let mut presences = vec![];
    for request in requests {
        // A request needs a variable even if nothing depends on it.
        encoder.is_true(request.cell);
        presences.push(encoder.is_true(request.present));
    }
    let mut space = encoder.state_space();
    space.allowed = logic.without(&space.allowed, &forbidden);

    let unknowns = encoder.unknowns();
    if let Some(error) = too_wide_a_memory(unknowns) {
        return Some(Err(error));
    }
    let view = View::new(unknowns, requests);
    let choices = Choices::new(unknowns, requests);
    let events = choices.events_from(0);
    let game = Game {
        legal: &unknowns.legal,
        chosen: &choices.variables,
        events: &events,
        hidden: &view.hidden_variables,
        withholding,
    };
    let strategy = game.solve(&space, work)?;
    if !strategy.wins {
        let guessed = (!view.is_exact).then_some(&unknowns.guessed[..]);
        return Some(Err(no_controller(unknowns.system.model, requests, guessed)));
    }

    space.allowed = logic.and(&space.allowed, &strategy.safe);
    let reachable = space.reachable(work / 10).unwrap_or(logic.all.clone());
    let playable = logic.exists(&logic.variables(view.hidden_variables), &unknowns.legal);
    let mut rules = vec![];
    for (k, present) in presences.iter().enumerate() {
        let asked = logic.and(&reachable, &choices.where_asked(k, present, &playable));
        rules.push(choices.rule(k, &strategy.safe, &asked));
    }
    let without_events = logic.given(&all_false(logic, events), &unknowns.legal);
    let needs_an_event = !logic.without(&unknowns.legal, &without_events).is_empty();
    Some(Ok(Won { rules, hidden: view.hidden, is_exact: view.is_exact, needs_an_event }))
}

fn is_wide(unknown: &Unknown) -> bool {
    unknown.range.1.abs_diff(unknown.range.0) >= MOST_VALUES
}

fn too_wide_a_memory(unknowns: &Unknowns) -> Option<Diagnostic> {
    let model = unknowns.system.model;
    let (cell, _) = unknowns.with_role(Role::State).find(|(_, unknown)| is_wide(unknown))?;
    let name = model.program.vars[cell.var].name.as_deref().unwrap_or("a memory");
    let message =
        format!("`{name}` has more than {MOST_VALUES} values, too many for a controller to test");
    let error = Diagnostic::new(Code::Limit, message).label(model.kernel.span, "in this process");
    Some(error.help("declare a narrower range"))
}

fn all_false(logic: &Logic, variables: Vec<Variable>) -> Set {
    logic.cube(variables.into_iter().map(|variable| (variable, false)))
}

/// What the controller cannot see: guesses, wide inputs, and inputs that come after a grant.
struct View {
    hidden: FxHashSet<Cell>,
    hidden_variables: Vec<Variable>,
    /// Whether no more is hidden than must be.
    is_exact: bool,
}

impl View {
    fn new(unknowns: &Unknowns, requests: &[Request]) -> View {
        let late = read_after(unknowns.system.model, requests);
        let mut view = View {
            hidden: FxHashSet::default(),
            hidden_variables: unknowns.guesses.clone(),
            is_exact: unknowns.guesses.is_empty(),
        };
        for (&cell, unknown) in &unknowns.of_cell {
            let is_late = late.contains(&cell.var) && requests.iter().all(|own| own.cell != cell);
            if is_late || is_wide(unknown) {
                view.hidden.insert(cell);
                view.hidden_variables.extend(&unknown.bits);
                // An input that comes after one request is hidden from all.
                view.is_exact &= !is_wide(unknown) && requests.len() == 1;
            }
        }
        view
    }
}

/// The requests, each with its one variable.
struct Choices<'a> {
    logic: &'a Logic,
    requests: &'a [Request],
    variables: Vec<Variable>,
}

impl<'a> Choices<'a> {
    fn new(unknowns: &Unknowns<'a>, requests: &'a [Request]) -> Self {
        let own = requests.iter().filter_map(|request| unknowns.of_cell.get(&request.cell));
        let variables = own.flat_map(|unknown| &unknown.bits).copied().collect();
        Choices { logic: unknowns.logic, requests, variables }
    }

    fn events_from(&self, first: usize) -> Vec<Variable> {
        let all = self.requests.iter().zip(&self.variables).skip(first);
        all.filter(|(request, _)| request.is_event()).map(|(_, &variable)| variable).collect()
    }

    fn booleans_from(&self, first: usize) -> Vec<Variable> {
        let all = self.requests.iter().zip(&self.variables).skip(first);
        all.filter(|(request, _)| !request.is_event()).map(|(_, &variable)| variable).collect()
    }

    fn given(&self, k: usize, truth: bool, set: &Set) -> Set {
        self.logic.given(&self.logic.cube([(self.variables[k], truth)]), set)
    }

    /// Where request `k` can be made. For an event, that is where it is legal for it to be present.
    fn where_asked(&self, k: usize, present: &Set, playable: &Set) -> Set {
        if !self.requests[k].is_event() {
            return present.clone();
        }
        let logic = self.logic;
        let undecided = logic.variables(self.variables[k..].iter().copied());
        logic.exists(&undecided, &self.given(k, true, &logic.and(present, playable)))
    }

    /// A value is allowed if some choice of the later booleans is safe with it. A later event may
    /// not be asked for, so it cannot be counted on.
    fn rule(&self, k: usize, safe: &Set, asked: &Set) -> Rule {
        let logic = self.logic;
        let safe = logic.given(&all_false(logic, self.events_from(k + 1)), safe);
        let possible = logic.exists(&logic.variables(self.booleans_from(k + 1)), &safe);
        let may_be_true = self.given(k, true, &possible);
        let may_be_false = self.given(k, false, &possible);
        let care = logic.and(asked, &logic.or(&may_be_true, &may_be_false));
        Rule { may_be_true, must_be_true: logic.not(&may_be_false), care }
    }
}
