//! The inputs, memories and guesses that have been given variables so far.

use std::collections::BTreeMap;

use epsig_bdd::sets::{Assignment, Logic, Set, Variable};
use epsig_bdd::words::Word;
use epsig_lang::Scalar;

use super::variables::{Capacity, Unknown, Variables};
use crate::step::VarId;
use crate::verify::system::{Cell, Role, TransitionSystem, Valuation};

pub struct Unknowns<'a> {
    pub logic: &'a Logic,
    pub system: &'a TransitionSystem<'a>,
    pub variables: Variables,
    /// The inputs and the memories that matter.
    pub of_cell: BTreeMap<Cell, Unknown>,
    /// The variables that stand for what is not followed exactly.
    pub guesses: Vec<Variable>,
    /// The variables of the program that the guesses went into.
    pub guessed: Vec<VarId>,
    /// The one that the next guess goes into.
    pub(super) target: Option<VarId>,
    /// The instants in which every unknown is within its range, and the assumptions hold.
    pub legal: Set,
    /// The states in which every memory is within its range.
    pub sound_states: Set,
    /// The assignments in which every guess is within its range.
    sound_guesses: Set,
}

impl<'a> Unknowns<'a> {
    pub fn new(logic: &'a Logic, system: &'a TransitionSystem, capacity: Capacity) -> Self {
        Unknowns {
            logic,
            system,
            variables: Variables::new(capacity),
            of_cell: BTreeMap::new(),
            guesses: vec![],
            guessed: vec![],
            target: None,
            legal: logic.all.clone(),
            sound_states: logic.all.clone(),
            sound_guesses: logic.all.clone(),
        }
    }

    /// What a cell holds when the instant begins. For a guess, each call makes a new one.
    pub fn initial(&mut self, cell: Cell) -> Word {
        if let Some(unknown) = self.of_cell.get(&cell) {
            return unknown.word.clone();
        }
        let var = &self.system.model.program.vars[cell.var];
        match self.system.role(cell) {
            Role::Constant(code) => self.logic.number(code),
            Role::Guess => {
                self.guessed.push(cell.var);
                self.declare(var.ty, var.range, Role::Guess).word
            }
            role @ (Role::Input | Role::State) => {
                let unknown = self.declare(var.ty, var.range, role);
                self.of_cell.entry(cell).or_insert(unknown).word.clone()
            }
        }
    }

    /// Any value of a type, for a result that is not followed.
    pub fn guess(&mut self, ty: Scalar) -> Word {
        self.guessed.extend(self.target);
        self.declare(ty, None, Role::Guess).word
    }

    fn declare(&mut self, ty: Scalar, range: Option<(i64, i64)>, role: Role) -> Unknown {
        let logic = self.logic;
        let (unknown, mut within) =
            self.variables.unknown(logic, self.system.codes(ty, range), role);
        if ty == Scalar::Real {
            for region in self.system.regions.empty() {
                within = logic.without(&within, &unknown.is(logic, region));
            }
        }
        self.legal = logic.and(&self.legal, &within);
        match role {
            Role::State => self.sound_states = logic.and(&self.sound_states, &within),
            Role::Guess => {
                self.sound_guesses = logic.and(&self.sound_guesses, &within);
                self.guesses.extend(&unknown.bits);
            }
            Role::Input | Role::Constant(_) => {}
        }
        unknown
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = (Cell, &Unknown)> {
        let all = self.of_cell.iter().map(|(&cell, unknown)| (cell, unknown));
        all.filter(move |&(cell, _)| self.system.role(cell) == role)
    }

    /// What the inputs, or the memories, hold in one instant.
    pub fn values(&self, role: Role, instant: &Assignment) -> Valuation {
        self.with_role(role).map(|(cell, unknown)| (cell, unknown.word.value(instant))).collect()
    }

    /// The instants that are in a set whatever the values that are not followed turn out to be.
    pub fn surely(&self, set: &Set) -> Set {
        let logic = self.logic;
        let guesses = logic.variables(self.guesses.iter().copied());
        logic.not(&logic.exists_both(&guesses, &self.sound_guesses, &logic.not(set)))
    }
}
