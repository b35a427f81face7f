//! The transition system that engines search.
//!
//! It is in functional form, over the words of the step program: the body runs one instant, and so
//! gives the next state as a function of the state, the inputs and the guesses. For
//!
//! ```text
//! (| n := (n $ init 0) + x | assert(x < 2) | n < 9 |)      with  integer[0..9] n
//! ```
//!
//! the state is the memory of n, which starts at 0, and the inputs are the presence and the value
//! of x. The body fails in three places: at the assertion, at the range of n, and at the relation.
//!
//! - Before the body runs, each cell holds what its [`Role`] says, within its type or its range.
//! - An instant is *legal* unless it fails an [assumption](Model::is_assumption), as `x = 2` does.
//!   An assumption does not count after a fault that [spoils](TransitionSystem::spoils) values.
//! - A legal instant that fails in no other way is a *transition*. The next state is what the
//!   memories then hold.
//!
//! An engine may guess the result of any operation that it cannot follow, and must guess those of
//! external models. It may never leave out a run.

use epsig_lang::Scalar;

use super::activity::Activity;
use super::cone::{Cones, Criterion};
use super::goal::Goal;
use super::model::{Cell, Model, Precision};
use super::regions::Regions;
use crate::step::{Expr, Fault, FaultId, Stmt, Storage, VarId, walk};

pub struct TransitionSystem<'a> {
    pub model: &'a Model<'a>,
    /// One instant. It runs no routine, and has no switch.
    pub body: Vec<Stmt>,
    pub regions: Regions,
    /// The instants that count against a deadlock. Unless that is a goal, some may be left out.
    pub activity: Activity,
    cones: &'a Cones<'a>,
    precision: Precision,
}

/// What a cell holds when an instant begins.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Whatever the environment likes.
    Input,
    /// What it held when the last instant ended.
    State,
    /// Anything: it is a memory that is not followed.
    Guess,
    /// The value with this code.
    Constant(i64),
}

impl<'a> TransitionSystem<'a> {
    pub fn new(cones: &'a Cones<'a>, criterion: &Criterion, precision: Precision) -> Self {
        let model = cones.model;
        let body = cones.cut(criterion, &|id| model.is_opaque(id, precision));
        let regions = Regions::new(&model.program, &body);
        let activity = Activity::in_any_state(model);
        TransitionSystem { model, body, regions, activity, cones, precision }
    }

    /// The system of all that some goals, and all the assumptions, depend on.
    pub fn for_goals(cones: &'a Cones<'a>, goals: &[Goal], precision: Precision) -> Self {
        let model = cones.model;
        let mut vars = vec![];
        for goal in goals {
            if let Goal::Output { output, .. } = *goal {
                let port = &model.program.outputs[output];
                vars.extend(port.leaves.iter().map(|leaf| leaf.var).chain([port.present]));
            }
        }
        let faults = &|id| goals.contains(&Goal::Fault(id)) || model.is_assumption(id);
        let activity = goals.contains(&Goal::Deadlock).then(|| Activity::new(cones));
        if let Some(Activity::When { shown, .. }) = &activity {
            vars.extend(shown);
        }
        let criterion = Criterion { vars, faults, faults_if_near: &|_| false };
        let system = Self::new(cones, &criterion, precision);
        match activity {
            Some(activity) => TransitionSystem { activity, ..system },
            None => system,
        }
    }

    /// The system of the assumptions alone, if they read no memory and call no external model.
    pub fn of_stateless_assumptions(cones: &'a Cones<'a>) -> Option<Self> {
        let model = cones.model;
        let faults = &|id| model.is_assumption(id);
        let criterion = Criterion { vars: vec![], faults, faults_if_near: &|_| false };
        let body = cones.cut(&criterion, &|_| false);
        let mut remembers = false;
        walk(&body, &mut |stmt| {
            remembers |= matches!(stmt, Stmt::Call(..));
            stmt.vars(&mut |var, _| remembers |= model.is_memory(var));
        });
        if remembers {
            return None;
        }
        let regions = Regions::new(&model.program, &body);
        Some(TransitionSystem {
            model,
            body,
            regions,
            activity: Activity::in_any_state(model),
            cones,
            precision: Precision::BoundedIntegers,
        })
    }

    pub fn role(&self, cell: Cell) -> Role {
        match self.model.program.vars[cell.var].storage {
            Storage::Input if self.model.is_offered(cell.var) => Role::Constant(1),
            Storage::Input => Role::Input,
            Storage::State if self.is_opaque(cell.var) => Role::Guess,
            Storage::State => Role::State,
            _ => Role::Constant(self.initial_code(cell)),
        }
    }

    pub fn is_opaque(&self, var: VarId) -> bool {
        self.model.is_opaque(var, self.precision)
    }

    /// The code that a memory starts with. One with `init any` may start with any.
    pub fn start(&self, cell: Cell) -> Option<i64> {
        (!self.model.program.vars[cell.var].starts_anywhere).then(|| self.initial_code(cell))
    }

    fn initial_code(&self, cell: Cell) -> i64 {
        self.code(self.model.program.vars[cell.var].ty, self.model.initial_bits(cell))
    }

    /// The integer that stands for a value: for a real its region, and otherwise the value itself.
    pub fn code(&self, ty: Scalar, bits: u64) -> i64 {
        if ty == Scalar::Real { self.regions.of(f64::from_bits(bits)) } else { bits as i64 }
    }

    /// The least and the greatest code of a type, or of a range that is declared in it.
    pub fn codes(&self, ty: Scalar, range: Option<(i64, i64)>) -> (i64, i64) {
        match ty {
            Scalar::Real => (0, self.regions.nan()),
            _ => range.unwrap_or(self.model.bounds(ty)),
        }
    }

    /// The faults that the operand of a [`Stmt::Fail`] may give.
    pub fn faults_in(&self, operand: &Expr) -> Vec<FaultId> {
        self.cones.faults_in(operand)
    }

    /// Whether the values that are computed after a fault mean nothing, as after a division by zero.
    pub fn spoils(&self, fault: FaultId) -> bool {
        !matches!(self.model.program.faults[fault], Fault::Relation(_) | Fault::Limit(_))
    }
}
