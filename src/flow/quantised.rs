//! Quantised states: a slope is computed again only when a state that it reads has moved by a
//! quantum from the copy that the slopes see.

use super::field::Field;
use super::plant::Plant;
use super::stepper::Stall;
use super::{Layout, Routine};
use crate::scheduler::Queue;

/// The first three terms of a series in the time since `from`.
#[derive(Clone, Copy, Default)]
struct Arc {
    from: f64,
    terms: [f64; 3],
}

impl Arc {
    fn at(self, time: f64) -> Arc {
        let ([a, b, c], elapsed) = (self.terms, time - self.from);
        Arc { from: time, terms: [a + elapsed * (b + elapsed * c), b + 2.0 * elapsed * c, c] }
    }
}

/// The time comes last in each vector, as one more state.
pub struct Quantised {
    places: Vec<usize>,
    reads: Vec<Vec<usize>>,
    readers: Vec<Vec<usize>>,
    exact: Vec<Arc>,
    seen: Vec<Arc>,
    /// The bits of the time at which each state leaves its quantum.
    due: Queue<u64>,
    second_order: bool,
    quantum: f64,
    now: f64,
}

/// The least positive root of `a + b·t + c·t²`.
fn first_root(a: f64, b: f64, c: f64) -> f64 {
    let q = -0.5 * (b + (b * b - 4.0 * a * c).sqrt().copysign(b));
    [q / c, a / q].into_iter().filter(|&root| root > 0.0).fold(f64::INFINITY, f64::min)
}

impl Quantised {
    pub fn new(field: &Field, layout: &Layout, second_order: bool, quantum: f64) -> Quantised {
        let places: Vec<usize> = field.states().chain([layout.time]).collect();
        let (reads, mut readers) = (field.pattern(layout), vec![vec![]; places.len()]);
        for (reader, row) in reads.iter().enumerate() {
            row.iter().for_each(|&read| readers[read].push(reader));
        }
        let arcs = vec![Arc::default(); places.len()];
        Quantised {
            places,
            reads,
            readers,
            exact: arcs.clone(),
            seen: arcs,
            due: Queue::default(),
            second_order,
            quantum,
            now: 0.0,
        }
    }

    pub fn restart(&mut self, plant: &mut Plant, time: f64, y: &[f64]) {
        self.now = time;
        self.exact[y.len()] = Arc { from: time, terms: [time, 1.0, 0.0] };
        y.iter()
            .enumerate()
            .for_each(|(k, &y)| self.exact[k] = Arc { from: time, terms: [y, 0.0, 0.0] });
        // The first round finds the slopes, and the second how they change.
        for _ in 0..2 {
            (0..=y.len()).for_each(|k| self.quantise(k));
            (0..y.len()).for_each(|k| self.evaluate(plant, k));
        }
        (0..=y.len()).for_each(|k| self.schedule(k));
    }

    fn quantise(&mut self, k: usize) {
        let [value, slope, _] = self.exact[k].at(self.now).terms;
        self.seen[k] = Arc {
            from: self.now,
            terms: [value, if self.second_order { slope } else { 0.0 }, 0.0],
        };
    }

    fn evaluate(&mut self, plant: &mut Plant, k: usize) {
        for &read in &self.reads[k] {
            let [value, slope, _] = self.seen[read].at(self.now).terms;
            plant.set(plant.layout.values + self.places[read], value);
            plant.set(plant.layout.seeds + self.places[read], slope);
        }
        let state = self.places[k];
        let slope = |plant: &mut Plant| {
            plant.run(Routine::Slope(state));
            (plant.slope(state), plant.get(plant.layout.products + state))
        };
        plant.counts.evaluations += 1;
        let (slope, change) =
            Some(slope(plant)).filter(|found| !found.0.is_nan()).unwrap_or_else(|| {
                plant.trying(|plant| {
                    plant.follow_levels(&[plant.layout.states[state].island]);
                    slope(plant)
                })
            });
        let value = self.exact[k].at(self.now).terms[0];
        self.exact[k] = Arc {
            from: self.now,
            terms: [value, slope, if change.is_finite() { 0.5 * change } else { 0.0 }],
        };
    }

    fn schedule(&mut self, k: usize) {
        let (exact, seen) = (self.exact[k].at(self.now).terms, self.seen[k].at(self.now).terms);
        let [gap, speed, bend] = [0, 1, 2].map(|term| exact[term] - seen[term]);
        let wait = first_root(gap - self.quantum, speed, bend).min(first_root(
            gap + self.quantum,
            speed,
            bend,
        ));
        // A straight line never leaves its quantum, though what reads it may curve.
        let stale = self.seen[k].from + (2.0 * self.quantum).sqrt() / seen[1].abs();
        let due = match gap.abs() < self.quantum && speed.is_finite() {
            _ if self.readers[k].is_empty() && speed.is_finite() => f64::INFINITY,
            true => (self.now + wait).min(stale).max(self.now),
            false => self.now,
        };
        self.due.set(k, due.to_bits());
    }

    pub fn step(&mut self, plant: &mut Plant, stop: f64) -> Result<f64, Stall> {
        for _ in 0..100 * self.places.len() {
            let Some((due, k)) = self.due.first() else { break };
            if f64::from_bits(due) > self.now {
                self.now = f64::from_bits(due).min(stop);
                return Ok(self.now);
            }
            self.quantise(k);
            for reader in 0..self.readers[k].len() {
                self.evaluate(plant, self.readers[k][reader]);
                self.schedule(self.readers[k][reader]);
            }
            self.schedule(k);
        }
        Err(Stall)
    }

    pub fn at(&self, time: f64, y: &mut [f64], dy: &mut [f64]) {
        let at = |arc: &Arc| if arc.from == time { arc.terms } else { arc.at(time).terms };
        y.iter_mut().zip(&self.exact).for_each(|(y, arc)| *y = at(arc)[0]);
        dy.iter_mut().zip(&self.exact).for_each(|(dy, arc)| *dy = at(arc)[1]);
    }
}
