//! Backward differentiation formulas, from diffsol, with the model's own Jacobian.
//!
//! The solver counts time from its latest restart, so that a fast transient at a late date still
//! moves it. A restart also makes it compute its Jacobian again: with that of the mode before an
//! event, Newton's method would seem to converge wherever it stood.

use std::sync::{Mutex, MutexGuard, PoisonError};

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    Bdf, BdfState, ConstantOp, FaerSparseLU, FaerSparseMat, FaerVec, JacobianColoring, Matrix,
    NalgebraLU, NalgebraMat, NalgebraVec, NonLinearOp, NonLinearOpJacobian, OdeBuilder,
    OdeEquations, OdeEquationsRef, OdeSolverMethod, OdeSolverProblem, Op, UnitCallable, Vector,
    VectorCommon,
};

use super::field::VectorField;
use super::method::{Method, Span, Stall};
use crate::enclosure::{Polynomial, TERMS};
use crate::model::ModelState;
use crate::tolerances::{RESOLUTION, Tolerances};

/// Up to this many states, or this share of non-zeros, a dense Jacobian is the quicker.
const LARGEST_DENSE: usize = 24;
const DENSEST_SPARSE: f64 = 0.25;

/// diffsol keeps its polynomial to itself, so it is found again from its values at these fractions
/// of a step, which are Chebyshev's.
const NODES: [f64; TERMS] = [0.0, 0.095_491_5, 0.345_491_5, 0.654_508_5, 0.904_508_5, 1.0];

pub struct Implicit {
    solver: Box<dyn Solver>,
    /// The first step to try after a restart.
    pub first_size: f64,
    /// Whether a step may have to be taken back, so that the history before it must be kept.
    may_retract: bool,
    is_fresh: bool,
    /// The date at which the solver's time is zero, and the ends of the latest step in that time.
    origin: f64,
    step: (f64, f64),
    span: Span,
    /// A bound on the next step.
    longest: f64,
    /// The values at each of the nodes. Those between the ends are computed when first needed.
    values: [Vec<f64>; TERMS],
    has_inner_values: bool,
    slopes: Vec<f64>,
}

/// What is needed of diffsol, for either kind of matrix.
trait Solver: Send {
    /// Exchanges the model with the one that the equations hold.
    fn exchange(&self, field: &mut VectorField, state: &mut ModelState);
    fn restart(&mut self, origin: f64, y: &[f64], dy: &[f64], size: f64);
    /// Gives the end of the step.
    fn step(&mut self, stop: f64, keeps_history: bool) -> Result<f64, Stall>;
    fn retract(&mut self);
    fn interpolate(&mut self, time: f64, y: &mut [f64]);
}

impl Implicit {
    pub fn new(
        field: &VectorField,
        state: &ModelState,
        tolerances: Tolerances,
        y: &[f64],
    ) -> Option<Implicit> {
        let len = y.len();
        let mut entries = vec![];
        if len > LARGEST_DENSE && field.limits.is_empty() {
            for (i, row) in field.pattern(&state.layout).into_iter().enumerate() {
                entries.extend(row.into_iter().filter(|&j| j < len).map(|j| (i, j)));
            }
        }
        let lent = Lent { field: field.clone(), state: state.clone(), origin: state.time() };
        let is_dense =
            entries.is_empty() || entries.len() as f64 > DENSEST_SPARSE * (len * len) as f64;
        let solver: Box<dyn Solver> = match is_dense {
            true => Box::new(Dense::start(Equations::new(lent, y, None), tolerances)?),
            false => Box::new(Sparse::start(Equations::new(lent, y, Some(entries)), tolerances)?),
        };
        Some(Implicit {
            solver,
            first_size: 0.0,
            may_retract: field.may_hide(&state.layout),
            is_fresh: true,
            origin: 0.0,
            step: (0.0, 0.0),
            span: Span::at(0.0),
            longest: f64::INFINITY,
            values: std::array::from_fn(|_| y.to_vec()),
            has_inner_values: false,
            slopes: y.to_vec(),
        })
    }

    fn lending<T>(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        work: impl FnOnce(&mut Implicit) -> T,
    ) -> T {
        self.solver.exchange(field, state);
        let result = work(self);
        self.solver.exchange(field, state);
        result
    }
}

impl Method for Implicit {
    fn restart(&mut self, field: &mut VectorField, state: &mut ModelState, time: f64, y: &[f64]) {
        field.slopes(state, time, y, &mut self.slopes);
        self.values[TERMS - 1].copy_from_slice(y);
        (self.origin, self.step, self.span) = (time, (0.0, 0.0), Span::at(time));
        (self.is_fresh, self.longest) = (true, f64::INFINITY);
        self.lending(field, state, |this| {
            this.solver.restart(time, y, &this.slopes, this.first_size)
        });
    }

    fn step(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        stop: f64,
    ) -> Result<Span, Stall> {
        let length = (self.step.1 - self.step.0).min(self.longest);
        if 0.0 < length && length < RESOLUTION * self.step.1 {
            self.first_size = length;
            self.restart(field, state, self.span.end, &self.values[TERMS - 1].clone());
        }
        self.values.swap(0, TERMS - 1);
        let (start, own_stop) = (self.step.1, stop - self.origin);
        let bound = own_stop.min(start + std::mem::replace(&mut self.longest, f64::INFINITY));
        self.is_fresh = start == 0.0;
        let end = self.lending(field, state, |this| {
            this.solver.step(bound.min(f64::MAX), this.may_retract)
        })?;
        self.solver.interpolate(end, &mut self.values[TERMS - 1]);
        if end < start || !self.values[TERMS - 1].iter().all(|y| y.is_finite()) {
            return Err(Stall);
        }
        let date =
            if end >= own_stop { stop } else { (self.origin + end).clamp(self.span.end, stop) };
        let length = (end - start).max(f64::MIN_POSITIVE);
        self.span = Span { start: self.span.end, length, end: date };
        (self.step, self.has_inner_values) = ((start, end), false);
        Ok(self.span)
    }

    fn retract(&mut self, field: &mut VectorField, state: &mut ModelState, size: f64) {
        let start = self.values[0].clone();
        if self.is_fresh {
            self.first_size = size;
            return self.restart(field, state, self.span.start, &start);
        }
        self.lending(field, state, |this| this.solver.retract());
        self.values[TERMS - 1] = start;
        (self.step.1, self.span.end, self.longest) = (self.step.0, self.span.start, size);
        self.step.0 -= size;
    }

    fn shorten(&mut self, size: f64) {
        self.longest = size;
    }

    fn polynomial(&mut self, entry: usize) -> Polynomial {
        let (start, end) = self.step;
        if start == end {
            let slope = self.slopes[entry];
            return Polynomial::line(
                self.end_value(entry),
                if slope.is_finite() { slope } else { 0.0 },
            );
        } else if !std::mem::replace(&mut self.has_inner_values, true) {
            for (node, values) in NODES.iter().zip(&mut self.values).take(TERMS - 1).skip(1) {
                self.solver.interpolate(start + node * (end - start), values);
            }
        }
        let first = self.values[0][entry];
        let rises = std::array::from_fn(|k| self.values[k][entry] - first);
        let mut polynomial = Polynomial::through(&NODES, rises);
        polynomial.0[0] = first;
        polynomial
    }

    fn end_value(&mut self, entry: usize) -> f64 {
        self.values[TERMS - 1][entry]
    }

    fn last_good_value(&mut self, entry: usize) -> f64 {
        self.values[0][entry]
    }
}

trait Slice {
    fn slice(&self) -> &[f64];
    fn slice_mut(&mut self) -> &mut [f64];
}

impl Slice for NalgebraVec<f64> {
    fn slice(&self) -> &[f64] {
        self.inner().as_slice()
    }

    fn slice_mut(&mut self) -> &mut [f64] {
        self.inner_mut().as_mut_slice()
    }
}

impl Slice for FaerVec<f64> {
    fn slice(&self) -> &[f64] {
        self.inner().col_as_slice(0)
    }

    fn slice_mut(&mut self) -> &mut [f64] {
        self.inner_mut().col_as_slice_mut(0)
    }
}

struct Lent {
    field: VectorField,
    state: ModelState,
    /// The date at which the solver's own time is zero.
    origin: f64,
}

struct Equations<M: Matrix> {
    /// The solver keeps a reference to its equations, so the model is moved here for each step.
    lent: Mutex<Lent>,
    start: Vec<f64>,
    pattern: Option<(M::Sparsity, Mutex<JacobianColoring<M>>)>,
    context: M::C,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<M: Matrix> Equations<M> {
    fn new(lent: Lent, y: &[f64], entries: Option<Vec<(usize, usize)>>) -> Self {
        let pattern = entries.and_then(|entries| {
            let sparsity = M::Sparsity::try_from_indices(y.len(), y.len(), entries.clone()).ok()?;
            let colouring = JacobianColoring::new(&sparsity, &entries, M::C::default());
            Some((sparsity, Mutex::new(colouring)))
        });
        Equations { lent: Mutex::new(lent), start: y.to_vec(), pattern, context: M::C::default() }
    }

    fn exchange(&self, field: &mut VectorField, state: &mut ModelState) {
        let lent = &mut *lock(&self.lent);
        std::mem::swap(&mut lent.field, field);
        std::mem::swap(&mut lent.state, state);
    }
}

impl<M: Matrix> Op for Equations<M> {
    type T = M::T;
    type V = M::V;
    type M = M;
    type C = M::C;

    fn context(&self) -> &M::C {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.start.len()
    }

    fn nout(&self) -> usize {
        self.start.len()
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<M: Matrix<T = f64, V: Slice>> NonLinearOp for Equations<M> {
    fn call_inplace(&self, y: &M::V, time: f64, dy: &mut M::V) {
        let Lent { field, state, origin } = &mut *lock(&self.lent);
        field.slopes(state, *origin + time, y.slice(), dy.slice_mut());
    }
}

impl<M: Matrix<T = f64, V: Slice>> NonLinearOpJacobian for Equations<M> {
    fn jac_mul_inplace(&self, y: &M::V, time: f64, v: &M::V, product: &mut M::V) {
        let Lent { field, state, origin } = &mut *lock(&self.lent);
        field.product(state, *origin + time, y.slice(), v.slice(), product.slice_mut());
    }

    fn jacobian_sparsity(&self) -> Option<M::Sparsity> {
        self.pattern.as_ref().map(|pattern| pattern.0.clone())
    }

    fn jacobian_inplace(&self, y: &M::V, time: f64, jacobian: &mut M) {
        match &self.pattern {
            Some((_, colouring)) => lock(colouring).jacobian_inplace(self, y, time, jacobian),
            None => self._default_jacobian_inplace(y, time, jacobian),
        }
    }
}

impl<M: Matrix<T = f64, V: Slice>> ConstantOp for Equations<M> {
    fn call_inplace(&self, _: f64, y: &mut M::V) {
        y.slice_mut().copy_from_slice(&self.start);
    }
}

impl<'a, M: Matrix<T = f64, V: Slice>> OdeEquationsRef<'a> for Equations<M> {
    type Rhs = &'a Self;
    type Init = &'a Self;
    type Mass = &'a UnitCallable<M>;
    type Root = &'a Self;
    type Out = &'a Self;
    type Reset = &'a Self;
}

impl<M: Matrix<T = f64, V: Slice>> OdeEquations for Equations<M> {
    fn rhs(&self) -> &Self {
        self
    }

    fn init(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<&UnitCallable<M>> {
        None
    }

    fn set_params(&mut self, _: &M::V) {}

    fn get_params(&self, _: &mut M::V) {}
}

/// A solver together with the problem that it borrows, for one kind of matrix.
macro_rules! solver {
    ($name:ident, $borrower:ident, $matrix:ty, $vector:ty, $linear:ty) => {
        struct $borrower<'a> {
            bdf: Bdf<'a, Equations<$matrix>, $linear>,
            /// The history before the latest step.
            before: Option<BdfState<$vector>>,
            scratch: $vector,
        }

        self_cell::self_cell!(
            struct $name {
                owner: OdeSolverProblem<Equations<$matrix>>,
                #[not_covariant]
                dependent: $borrower,
            }
        );

        impl $name {
            fn start(equations: Equations<$matrix>, tolerances: Tolerances) -> Option<$name> {
                let builder =
                    OdeBuilder::<$matrix>::new().rtol(tolerances.rtol).atol([tolerances.atol]);
                let mut problem = builder.build_from_eqn(equations).ok()?;
                problem.ode_options.max_number_timesteps = usize::MAX;
                problem.ode_options.max_nonlinear_solver_failures = 100;
                problem.ode_options.min_timestep = f64::MIN_POSITIVE;
                let solver = $name::try_new(problem, |problem| {
                    let scratch = <$vector>::zeros(problem.eqn.nstates(), Default::default());
                    problem.bdf::<$linear>().map(|bdf| $borrower { bdf, before: None, scratch })
                });
                let solver = solver.ok()?;
                let mut lent = lock(&solver.borrow_owner().eqn.lent);
                (lent.field, lent.state) = (VectorField::default(), lent.state.stand_in());
                drop(lent);
                Some(solver)
            }
        }

        impl Solver for $name {
            fn exchange(&self, field: &mut VectorField, state: &mut ModelState) {
                self.borrow_owner().eqn.exchange(field, state);
            }

            fn restart(&mut self, origin: f64, y: &[f64], dy: &[f64], size: f64) {
                self.with_dependent_mut(|problem, own| {
                    lock(&problem.eqn.lent).origin = origin;
                    let state = own.bdf.state_mut();
                    state.y.slice_mut().copy_from_slice(y);
                    state.dy.slice_mut().copy_from_slice(dy);
                    (*state.t, *state.h) = (0.0, size);
                    // Changing the state drops the history, and only this drops the Jacobian.
                    own.bdf.checkpoint();
                });
            }

            fn step(&mut self, stop: f64, keeps_history: bool) -> Result<f64, Stall> {
                self.with_dependent_mut(|_, own| {
                    own.before = keeps_history.then(|| own.bdf.state_clone());
                    // The solver refuses a stop that is only a rounding error away.
                    if own.bdf.set_stop_time(stop).is_err() {
                        *own.bdf.state_mut().t = stop;
                    } else {
                        own.bdf.step().map_err(|_| Stall)?;
                    }
                    Ok(own.bdf.state().t)
                })
            }

            fn retract(&mut self) {
                self.with_dependent_mut(|_, own| {
                    if let Some(before) = own.before.take() {
                        own.bdf.set_state(before);
                    }
                });
            }

            fn interpolate(&mut self, time: f64, y: &mut [f64]) {
                self.with_dependent_mut(|_, own| {
                    let is_inside = time < own.bdf.state().t
                        && own.bdf.interpolate_inplace(time, &mut own.scratch).is_ok();
                    y.copy_from_slice(if is_inside {
                        own.scratch.slice()
                    } else {
                        own.bdf.state().y.slice()
                    });
                });
            }
        }
    };
}

solver!(Dense, DenseBdf, NalgebraMat<f64>, NalgebraVec<f64>, NalgebraLU<f64>);
solver!(Sparse, SparseBdf, FaerSparseMat<f64>, FaerVec<f64>, FaerSparseLU<f64>);
