//! The functions that are searched along one step: the free guards, then the margins of the limits.

use crate::enclosure::{Enclosure, NODES, Polynomial, TERMS};
use crate::events::{Functions, Sample};
use crate::integrators::{Integrator, VectorField};
use crate::model::{Enclosed, ModelState, Routine};
use crate::nonsmooth::flow;

/// What is kept from one interval of the search to the next.
#[derive(Default)]
pub struct Watched {
    /// The guards that are not held, in order.
    pub guards: Vec<usize>,
    /// For each, its level over the step if it is affine. Empty until it is first needed.
    levels: Vec<Polynomial>,
    /// The samples of the guards at one fraction, and the margins there if they were asked for.
    samples: Vec<Sample>,
    margins: Vec<f64>,
    paths: Vec<Polynomial>,
    values: Vec<(usize, Enclosure)>,
    results: Vec<Enclosure>,
    y: Vec<f64>,
}

impl Watched {
    /// The functions are now given by other formulas.
    pub fn forget(&mut self) {
        self.levels.clear();
        self.samples.clear();
        self.margins.clear();
    }
}

pub struct Watch<'a> {
    pub watched: &'a mut Watched,
    pub field: &'a VectorField,
    pub integrator: &'a mut Integrator,
    pub state: &'a mut ModelState,
}

impl Watch<'_> {
    /// The coefficients of an affine guard are its rates along those of the states.
    fn compose_affine_guards(&mut self) {
        let Watched { guards, levels, paths, .. } = &mut *self.watched;
        let (layout, state) = (self.state.layout.clone(), &mut *self.state);
        levels.resize(guards.len(), Polynomial::default());
        for &k in &self.field.region.islands {
            let island = &layout.islands[k];
            if island.curved.len() == island.guards.len() {
                continue;
            }
            paths.clear();
            paths.extend(
                island.guard_operands.iter().map(|&place| self.integrator.path(self.field, place)),
            );
            for term in
                (1..TERMS).filter(|&term| term == 1 || paths.iter().any(|path| path.0[term] != 0.0))
            {
                for (&place, path) in island.guard_operands.iter().zip(&*paths) {
                    state.set_value(place, path.0[0]);
                    state.set(layout.tangents + place, path.0[term]);
                }
                state.run(Routine::Guards(k));
                for (guard, level) in guards
                    .iter()
                    .zip(&mut *levels)
                    .filter(|(guard, _)| island.guards.contains(guard))
                {
                    (level.0[0], level.0[term]) = (state.level(*guard), state.rate(*guard));
                }
            }
        }
    }

    fn enclose_curved_guards(&mut self, from: f64, to: f64, enclosures: &mut [Enclosure]) {
        let Watched { guards, values, results, .. } = &mut *self.watched;
        let layout = self.state.layout.clone();
        for &k in &self.field.region.islands {
            let island = &layout.islands[k];
            if !island.curved.iter().any(|guard| guards.binary_search(guard).is_ok()) {
                continue;
            }
            values.clear();
            for &place in &island.guard_operands {
                values.push((
                    place,
                    Enclosure::of(self.integrator.path(self.field, place).over(from, to)),
                ));
            }
            self.state.enclose(Enclosed::Guards(k), values, results);
            for (guard, result) in island.curved.iter().zip(&*results) {
                if let Ok(track) = guards.binary_search(guard) {
                    enclosures[track] = *result;
                }
            }
        }
    }

    /// Forces come from a linear system, which has no text to enclose. They are no wilder than the
    /// slopes and the held guards, which the step has been shown to resolve, so samples will do.
    fn enclose_margins(&mut self, from: f64, to: f64, enclosures: &mut Vec<Enclosure>) {
        let samples = NODES.map(|node| {
            self.load_all(from + 0.5 * (node + 1.0) * (to - from));
            flow::margins(&self.field.region, &self.field.limits, self.state)
        });
        let margin = |k| Enclosure::sampled(std::array::from_fn(|node| samples[node][k]));
        enclosures.extend((0..samples[0].len()).map(margin));
    }

    fn load_all(&mut self, at: f64) {
        self.watched.y.resize(self.field.region.len(), 0.0);
        self.integrator.values(at, &mut self.watched.y);
        self.field.region.load(self.state, self.integrator.span.time(at), &self.watched.y);
    }

    /// Under limits the states are projected, as they are for an instant.
    fn load_projected(&mut self, at: f64) {
        self.load_all(at);
        flow::project(&self.field.region, &self.field.limits, self.state);
    }

    fn sample_guards(&mut self, at: f64) {
        let is_free = self.field.limits.is_empty();
        if !is_free {
            self.load_projected(at);
        }
        let (region, state) = (&self.field.region, &mut *self.state);
        state.set_time(self.integrator.span.time(at));
        for &island in &region.islands {
            for k in 0..state.layout.islands[island].guard_operands.len() {
                let place = state.layout.islands[island].guard_operands[k];
                if let Some(entry) = region.entry(place).filter(|_| is_free) {
                    state.set_value(place, self.integrator.value(entry, at));
                }
                let slope = self.integrator.path(self.field, place).derivative().at(at);
                state.set(state.layout.tangents + place, slope);
            }
            state.run(Routine::Guards(island));
        }
        let sample =
            |&guard: &usize| Sample { at, value: state.level(guard), slope: state.rate(guard) };
        self.watched.samples.clear();
        self.watched.samples.extend(self.watched.guards.iter().map(sample));
    }
}

impl Functions for Watch<'_> {
    fn enclose(&mut self, from: f64, to: f64, enclosures: &mut Vec<Enclosure>) {
        if self.watched.levels.is_empty() {
            self.compose_affine_guards();
        }
        enclosures.clear();
        enclosures
            .extend(self.watched.levels.iter().map(|level| Enclosure::of(level.over(from, to))));
        self.enclose_curved_guards(from, to, enclosures);
        if !self.field.limits.is_empty() {
            self.enclose_margins(from, to, enclosures);
        }
    }

    fn sample(&mut self, function: usize, at: f64) -> Sample {
        let Some(margin) = function.checked_sub(self.watched.guards.len()) else {
            if self.watched.samples.first().is_none_or(|sample| sample.at != at) {
                self.sample_guards(at);
            }
            return self.watched.samples[function];
        };
        // The fraction at which the margins were taken is kept after them.
        if self.watched.margins.last() != Some(&at) {
            self.load_projected(at);
            self.watched.margins =
                flow::margins(&self.field.region, &self.field.limits, self.state);
            self.watched.margins.push(at);
        }
        Sample { at, value: self.watched.margins[margin], slope: f64::NAN }
    }
}
