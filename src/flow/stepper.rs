//! The solver of one field, which under `auto` changes with the stiffness.

use super::explicit::Explicit;
use super::field::Field;
use super::implicit::{self, Implicit};
use super::plant::Plant;
use super::quantised::Quantised;
use super::{Options, Solver};

/// A field that depends on the time gets at least this many steps, so that it is looked at.
const FEWEST_STEPS: f64 = 50.0;
/// An implicit method starts again from first order, which pays only over this many explicit steps.
const SHORTEST_STIFF_STRETCH: f64 = 20.0;

/// No step from here is accurate enough.
pub struct Stall;

pub struct Stepper {
    explicit: Explicit,
    implicit: Option<Box<dyn Implicit>>,
    quantised: Option<Box<Quantised>>,
    pub is_implicit: bool,
    restarted_at: f64,
    /// The end of the current step.
    pub end: f64,
}

impl Stepper {
    pub fn new(field: &Field, plant: &Plant, options: &Options) -> Stepper {
        let len = field.states().count();
        let order =
            [Solver::Qss1, Solver::Qss2].iter().position(|&solver| solver == options.solver);
        let order = order.filter(|_| field.limits.is_empty() && len > 0);
        Stepper {
            explicit: Explicit::new(len),
            implicit: None,
            quantised: order.map(|order| {
                Box::new(Quantised::new(field, &plant.layout, order == 1, options.quantum))
            }),
            is_implicit: options.solver == Solver::Bdf && len > 0,
            restarted_at: 0.0,
            end: 0.0,
        }
    }

    pub fn restart(
        &mut self,
        field: &mut Field,
        plant: &mut Plant,
        options: &Options,
        time: f64,
        y: &[f64],
    ) {
        let stretch = time - std::mem::replace(&mut self.restarted_at, time);
        if options.solver == Solver::Auto
            && 0.0 < stretch
            && stretch < SHORTEST_STIFF_STRETCH * self.explicit.size
        {
            self.is_implicit = false;
        }
        self.end = time;
        match &mut self.quantised {
            Some(quantised) => quantised.restart(plant, time, y),
            None if self.is_implicit => self.turn_implicit(field, plant, options, y),
            None => self.explicit.restart(field, plant, time, y),
        }
    }

    fn turn_implicit(
        &mut self,
        field: &mut Field,
        plant: &mut Plant,
        options: &Options,
        y: &[f64],
    ) {
        self.explicit.restart(field, plant, self.end, y);
        let size = self.explicit.first_size(field, plant, options, 1);
        self.implicit =
            self.implicit.take().or_else(|| implicit::new(field, plant, options, self.end, y));
        self.is_implicit = self.implicit.is_some();
        if let Some(implicit) = &mut self.implicit {
            implicit.restart(self.end, y, self.explicit.slopes(), size);
        }
    }

    /// Takes one step, which ends at `stop` or before.
    pub fn step(
        &mut self,
        field: &mut Field,
        plant: &mut Plant,
        options: &Options,
        stop: f64,
    ) -> Result<(), Stall> {
        let longest = options.until / FEWEST_STEPS;
        let stop = if field.reads_time && self.end + 1.1 * longest < stop {
            self.end + longest
        } else {
            stop
        };
        if options.solver == Solver::Auto
            && !self.is_implicit
            && self.explicit.is_stiff(options.until)
        {
            let y = self.explicit.values().to_vec();
            self.turn_implicit(field, plant, options, &y);
        }
        plant.counts.steps += 1;
        self.end = match (&mut self.quantised, &mut self.implicit) {
            (Some(quantised), _) => quantised.step(plant, stop)?,
            (_, Some(implicit)) if self.is_implicit => {
                plant.counts.implicit_steps += 1;
                implicit.step(field, plant, stop)?
            }
            _ => self.explicit.step(field, plant, options, stop)?,
        };
        Ok(())
    }

    /// The values at a time within the current step and, if `dy` is not empty, their slopes.
    #[inline]
    pub fn at(&mut self, time: f64, y: &mut [f64], dy: &mut [f64]) {
        match (&self.quantised, &mut self.implicit) {
            (Some(quantised), _) => quantised.at(time, y, dy),
            (_, Some(implicit)) if self.is_implicit => implicit.at(time.min(self.end), y, dy),
            _ => self.explicit.at(time, y, dy),
        }
    }
}
