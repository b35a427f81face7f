//! The vector field that one solver follows: an island, or several that limits tie together.

use crate::model::{Layout, ModelState, Region, Routine};
use crate::nonsmooth::{Limit, flow};
use crate::tolerances::SIGNIFICANT;

#[derive(Clone, Default)]
pub struct VectorField {
    pub region: Region,
    pub limits: Vec<Limit>,
}

impl VectorField {
    #[inline]
    pub fn slopes(&self, state: &mut ModelState, time: f64, y: &[f64], dy: &mut [f64]) {
        state.counts.evaluations += 1;
        self.region.load(state, time, y);
        self.evaluate(state, dy);
        if dy.iter().fold(false, |found, slope| found | slope.is_nan()) {
            self.slopes_beyond_guards(state, dy);
        }
    }

    #[inline]
    fn evaluate(&self, state: &mut ModelState, dy: &mut [f64]) {
        if self.limits.is_empty() {
            self.region.run(state, Routine::Slopes);
        } else {
            // Off the guards the flow means nothing, and may be far from smooth.
            flow::project(&self.region, &self.limits, state);
            flow::constrain(&self.region, &self.limits, state);
        }
        self.region.gather(state, state.layout.slopes, dy);
    }

    /// A branch such as `log(h)` under `h > 0.0` has no continuation, so the other one serves.
    #[cold]
    fn slopes_beyond_guards(&self, state: &mut ModelState, dy: &mut [f64]) {
        state.trying(|state| {
            state.follow_levels(&self.region.islands);
            self.evaluate(state, dy);
        });
    }

    /// The Jacobian times `v`. What is not finite counts as zero, which only slows Newton's method.
    pub fn product(
        &self,
        state: &mut ModelState,
        time: f64,
        y: &[f64],
        v: &[f64],
        product: &mut [f64],
    ) {
        if self.limits.is_empty() {
            self.region.load(state, time, y);
            self.region.point(state, state.layout.tangents, v, 0.0);
            self.region.run(state, Routine::Products);
            self.region.gather(state, state.layout.products, product);
        } else {
            // The force of a limit comes from a linear system, which has no text to differentiate.
            let tolerances = state.tolerances;
            let sizes = y.iter().zip(v).map(|(y, v)| v.abs() * tolerances.rtol / tolerances.of(*y));
            let step = SIGNIFICANT / sizes.fold(0.0, f64::max);
            let moved: Vec<f64> = y.iter().zip(v).map(|(y, v)| y + step * v).collect();
            let mut here = vec![0.0; y.len()];
            self.slopes(state, time, y, &mut here);
            self.slopes(state, time, &moved, product);
            product.iter_mut().zip(here).for_each(|(there, here)| *there = (*there - here) / step);
        }
        product.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = 0.0);
    }

    /// For each state, the entries of those that its slope depends on. The time has the entry after
    /// the last.
    pub fn pattern(&self, layout: &Layout) -> Vec<Vec<usize>> {
        let entry = |&place: &usize| self.region.entry(place).unwrap_or(self.region.len());
        let row = |&place: &usize| {
            layout.support([layout.states[place].vertex]).iter().map(entry).collect()
        };
        self.region.places.iter().map(row).collect()
    }

    /// Whether its slopes could do something between two samples that the samples do not show.
    pub fn may_hide(&self, layout: &Layout) -> bool {
        let mut islands = self.region.islands.iter().map(|&island| &layout.islands[island]);
        let is_held = |guard: &usize| self.limits.iter().any(|limit| limit.members.contains(guard));
        islands.any(|island| !island.transcendental.is_empty() || island.curved.iter().any(is_held))
    }
}
