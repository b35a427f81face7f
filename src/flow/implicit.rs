//! Backward differentiation formulas, from diffsol, with the model's own Jacobian.

use std::sync::{Mutex, MutexGuard, PoisonError};

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    Bdf, ConstantOp, FaerSparseLU, FaerSparseMat, FaerVec, JacobianColoring, Matrix, NalgebraLU,
    NalgebraMat, NalgebraVec, NonLinearOp, NonLinearOpJacobian, OdeBuilder, OdeEquations,
    OdeEquationsRef, OdeSolverMethod, OdeSolverProblem, Op, UnitCallable, Vector, VectorCommon,
};

use super::Options;
use super::field::Field;
use super::plant::Plant;
use super::stepper::Stall;

/// Up to this many states, or this share of non-zeros, a dense Jacobian is the quicker.
const LARGEST_DENSE: usize = 24;
const DENSEST_SPARSE: f64 = 0.25;
/// A fast transient late in a run takes steps that are too short to move the time.
const MOST_STEPS_IN_PLACE: usize = 2_000;

pub trait Implicit: Send {
    fn restart(&mut self, time: f64, y: &[f64], dy: &[f64], size: f64);
    fn step(&mut self, field: &mut Field, plant: &mut Plant, stop: f64) -> Result<f64, Stall>;
    fn at(&mut self, time: f64, y: &mut [f64], dy: &mut [f64]);
}

pub fn new(
    field: &Field,
    plant: &Plant,
    options: &Options,
    time: f64,
    y: &[f64],
) -> Option<Box<dyn Implicit>> {
    let len = y.len();
    let rows = if len > LARGEST_DENSE && field.limits.is_empty() {
        field.pattern(&plant.layout)
    } else {
        vec![]
    };
    let entries = rows
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.iter().filter(|&&j| j < len).map(move |&j| (i, j)));
    let entries: Vec<(usize, usize)> = entries.collect();
    let lent = (field.clone(), plant.clone());
    match entries.is_empty() || entries.len() as f64 > DENSEST_SPARSE * (len * len) as f64 {
        true => Some(Box::new(Dense::start(Equations::new(lent, y, None), options, time)?)),
        false => {
            Some(Box::new(Sparse::start(Equations::new(lent, y, Some(entries)), options, time)?))
        }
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

struct Equations<M: Matrix> {
    /// The solver keeps a reference to its equations, so the plant is moved here for each step.
    lent: Mutex<(Field, Plant)>,
    start: Vec<f64>,
    pattern: Option<(M::Sparsity, Mutex<JacobianColoring<M>>)>,
    context: M::C,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<M: Matrix> Equations<M> {
    fn new(lent: (Field, Plant), y: &[f64], entries: Option<Vec<(usize, usize)>>) -> Self {
        let pattern = entries.and_then(|entries| {
            let sparsity = M::Sparsity::try_from_indices(y.len(), y.len(), entries.clone()).ok()?;
            let colouring = JacobianColoring::new(&sparsity, &entries, M::C::default());
            Some((sparsity, Mutex::new(colouring)))
        });
        Equations { lent: Mutex::new(lent), start: y.to_vec(), pattern, context: M::C::default() }
    }

    fn exchange(&self, field: &mut Field, plant: &mut Plant) {
        let lent = &mut *lock(&self.lent);
        std::mem::swap(&mut lent.0, field);
        std::mem::swap(&mut lent.1, plant);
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
        let (field, plant) = &mut *lock(&self.lent);
        field.slopes(plant, time, y.slice(), dy.slice_mut());
    }
}

impl<M: Matrix<T = f64, V: Slice>> NonLinearOpJacobian for Equations<M> {
    fn jac_mul_inplace(&self, y: &M::V, time: f64, v: &M::V, product: &mut M::V) {
        let (field, plant) = &mut *lock(&self.lent);
        field.product(plant, time, y.slice(), v.slice(), product.slice_mut());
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
        type $borrower<'a> = (Bdf<'a, Equations<$matrix>, $linear>, $vector);

        self_cell::self_cell!(
            struct $name {
                owner: OdeSolverProblem<Equations<$matrix>>,
                #[not_covariant]
                dependent: $borrower,
            }
        );

        impl $name {
            fn start(equations: Equations<$matrix>, options: &Options, time: f64) -> Option<$name> {
                let builder =
                    OdeBuilder::<$matrix>::new().t0(time).rtol(options.rtol).atol([options.atol]);
                let mut problem = builder.build_from_eqn(equations).ok()?;
                problem.ode_options.max_number_timesteps = usize::MAX;
                problem.ode_options.max_nonlinear_solver_failures = 100;
                problem.ode_options.min_timestep = f64::MIN_POSITIVE;
                let solver = $name::try_new(problem, |problem| {
                    let scratch = <$vector>::zeros(problem.eqn.nstates(), Default::default());
                    problem.bdf::<$linear>().map(|solver| (solver, scratch))
                });
                let solver = solver.ok()?;
                let mut lent = lock(&solver.borrow_owner().eqn.lent);
                *lent = (Field::default(), lent.1.stand_in());
                drop(lent);
                Some(solver)
            }
        }

        impl Implicit for $name {
            fn restart(&mut self, time: f64, y: &[f64], dy: &[f64], size: f64) {
                self.with_dependent_mut(|_, (solver, _)| {
                    let state = solver.state_mut();
                    state.y.slice_mut().copy_from_slice(y);
                    state.dy.slice_mut().copy_from_slice(dy);
                    (*state.t, *state.h) = (time, size);
                });
            }

            fn step(
                &mut self,
                field: &mut Field,
                plant: &mut Plant,
                stop: f64,
            ) -> Result<f64, Stall> {
                self.with_dependent_mut(|problem, (solver, _)| {
                    problem.eqn.exchange(field, plant);
                    let end = advance(solver, stop);
                    problem.eqn.exchange(field, plant);
                    end
                })
            }

            fn at(&mut self, time: f64, y: &mut [f64], dy: &mut [f64]) {
                self.with_dependent_mut(|_, (solver, scratch)| {
                    interpolate(solver, time, scratch, y, dy)
                });
            }
        }
    };
}

solver!(Dense, DenseBdf, NalgebraMat<f64>, NalgebraVec<f64>, NalgebraLU<f64>);
solver!(Sparse, SparseBdf, FaerSparseMat<f64>, FaerVec<f64>, FaerSparseLU<f64>);

fn advance<'a, E>(solver: &mut impl OdeSolverMethod<'a, E>, stop: f64) -> Result<f64, Stall>
where
    E: OdeEquations<T = f64, V: Slice> + 'a,
{
    let start = solver.state().t;
    // The solver refuses a stop that is only a rounding error away.
    if solver.set_stop_time(stop).is_err() {
        *solver.state_mut().t = stop;
        return Ok(stop);
    }
    for _ in 0..MOST_STEPS_IN_PLACE {
        solver.step().map_err(|_| Stall)?;
        if !solver.state().y.slice().iter().all(|y| y.is_finite()) {
            break;
        } else if solver.state().t > start {
            return Ok(solver.state().t);
        }
    }
    Err(Stall)
}

fn interpolate<'a, E>(
    solver: &impl OdeSolverMethod<'a, E>,
    time: f64,
    scratch: &mut E::V,
    y: &mut [f64],
    dy: &mut [f64],
) where
    E: OdeEquations<T = f64, V: Slice> + 'a,
{
    let within = solver.interpolate_inplace(time, scratch).is_ok();
    y.copy_from_slice(if within { scratch.slice() } else { solver.state().y.slice() });
    if !dy.is_empty() {
        let within = solver.interpolate_dy_inplace(time, scratch).is_ok();
        dy.copy_from_slice(if within { scratch.slice() } else { solver.state().dy.slice() });
    }
}
