//! Notices a solver that is caught at a jump of its field which no guard watches, such as the
//! friction `v / hypot(vx, vy)` at rest. It would take steps of the size of its tolerance for ever.

use super::Options;
use super::field::Field;
use super::plant::Plant;

/// A step is tiny if the finite ε is this many times longer.
const TINY: f64 = 20.0;
/// So many tiny steps in a row are a crawl, if no state gets further than `REACH` tolerances.
const STEPS: u32 = 1_000;
const REACH: f64 = 1e4;
const TRIAL_STEPS: usize = 8;
/// A fast mode or a pole changes the slopes by far more than this factor over the trial steps.
const STEADY: f64 = 1e3;

#[derive(Default)]
pub struct Crawl {
    steps: u32,
    /// The time and the states at the first of them.
    start: (f64, Vec<f64>),
}

impl Crawl {
    /// Whether a step that ends at `time` is worth a look.
    #[inline]
    pub fn is_suspect(&self, time: f64, size: f64, options: &Options) -> bool {
        TINY * size < options.step || self.is_under_way(time, options)
    }

    /// Whether the steps counted so far can still be tiny on average.
    #[inline]
    fn is_under_way(&self, time: f64, options: &Options) -> bool {
        self.steps > 0 && TINY * (time - self.start.0) < f64::from(STEPS) * options.step
    }

    /// Takes in the end of a suspect step, and says whether it completes a crawl.
    pub fn count(&mut self, time: f64, y: &[f64], options: &Options) -> bool {
        let is_close = |(y, start): (&f64, &f64)| {
            (y - start).abs() <= REACH * (options.atol + options.rtol * start.abs())
        };
        if !self.is_under_way(time, options) || !y.iter().zip(&self.start.1).all(is_close) {
            (self.steps, self.start.0) = (0, time);
            y.clone_into(&mut self.start.1);
        }
        self.steps = (self.steps + 1) % STEPS;
        self.steps == 0
    }
}

/// If finite steps can go on from `y`, the place in it of the state whose slope jumps the most.
pub fn jumping(field: &Field, plant: &mut Plant, time: f64, y: &[f64], step: f64) -> Option<usize> {
    let (mut y, mut dy) = (y.to_vec(), vec![0.0; y.len()]);
    let mut spreads = vec![(f64::INFINITY, f64::NEG_INFINITY); y.len()];
    let sizes: [f64; TRIAL_STEPS] = plant.trying(|plant| {
        std::array::from_fn(|k| {
            let time = time + k as f64 * step;
            field.load(plant, time, &y);
            plant.follow_levels(&field.islands);
            field.slopes(plant, time, &y, &mut dy);
            for ((y, spread), &dy) in y.iter_mut().zip(&mut spreads).zip(&dy) {
                (*y, *spread) = (*y + step * dy, (spread.0.min(dy), spread.1.max(dy)));
            }
            dy.iter().map(|dy| dy.abs()).sum()
        })
    });
    let is_steady = sizes.iter().all(|&size| size < STEADY * sizes[0] && sizes[0] < STEADY * size);
    let spread = |k: &usize| spreads[*k].1 - spreads[*k].0;
    (0..y.len()).max_by(|a, b| spread(a).total_cmp(&spread(b))).filter(|_| is_steady)
}
