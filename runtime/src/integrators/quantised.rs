//! Quantised states: a slope is computed again only when a state that it reads has moved by a
//! quantum from the copy that the slopes see (Kofman and Junco, 2001). In the method of second
//! order that copy moves along a line.

use super::field::VectorField;
use super::method::{FIRST_GUESS, MOST_GROWTH, Method, Span, Stall};
use crate::enclosure::Polynomial;
use crate::model::{Layout, ModelState, Routine};
use crate::queue::Queue;

/// The first three terms of a series in the time since `from`.
#[derive(Clone, Copy, Default)]
struct Parabola {
    from: f64,
    terms: [f64; 3],
}

impl Parabola {
    fn at(self, time: f64) -> Parabola {
        if time == self.from {
            return self;
        }
        let ([a, b, c], elapsed) = (self.terms, time - self.from);
        Parabola { from: time, terms: [a + elapsed * (b + elapsed * c), b + 2.0 * elapsed * c, c] }
    }
}

/// The time comes last in each vector, as one more state.
pub struct Quantised {
    places: Vec<usize>,
    reads: Vec<Vec<usize>>,
    readers: Vec<Vec<usize>>,
    exact: Vec<Parabola>,
    seen: Vec<Parabola>,
    /// The bits of the time at which each state leaves its quantum.
    due: Queue<u64>,
    second_order: bool,
    quantum: f64,
    now: f64,
    /// The latest step.
    span: Span,
}

/// The least positive root of `a + b·t + c·t²`.
fn first_root(a: f64, b: f64, c: f64) -> f64 {
    let q = -0.5 * (b + (b * b - 4.0 * a * c).sqrt().copysign(b));
    [q / c, a / q].into_iter().filter(|&root| root > 0.0).fold(f64::INFINITY, f64::min)
}

impl Quantised {
    pub fn new(
        field: &VectorField,
        layout: &Layout,
        second_order: bool,
        quantum: f64,
    ) -> Quantised {
        let places: Vec<usize> = field.region.places.iter().copied().chain([layout.time]).collect();
        let (reads, mut readers) = (field.pattern(layout), vec![vec![]; places.len()]);
        for (reader, row) in reads.iter().enumerate() {
            row.iter().for_each(|&read| readers[read].push(reader));
        }
        let parabolas = vec![Parabola::default(); places.len()];
        Quantised {
            places,
            reads,
            readers,
            exact: parabolas.clone(),
            seen: parabolas,
            due: Queue::default(),
            second_order,
            quantum,
            now: 0.0,
            span: Span::at(0.0),
        }
    }

    fn quantise(&mut self, k: usize) {
        let [value, slope, _] = self.exact[k].at(self.now).terms;
        self.seen[k] = Parabola {
            from: self.now,
            terms: [value, if self.second_order { slope } else { 0.0 }, 0.0],
        };
    }

    fn evaluate(&mut self, state: &mut ModelState, k: usize) {
        for &read in &self.reads[k] {
            let [value, slope, _] = self.seen[read].at(self.now).terms;
            state.set(state.layout.values + self.places[read], value);
            state.set(state.layout.tangents + self.places[read], slope);
        }
        let place = self.places[k];
        let slope = |state: &mut ModelState| {
            state.run(Routine::Slope(place));
            (state.slope(place), state.get(state.layout.products + place))
        };
        state.counts.evaluations += 1;
        let (slope, change) =
            Some(slope(state)).filter(|found| !found.0.is_nan()).unwrap_or_else(|| {
                state.trying(|state| {
                    state.follow_levels(&[state.layout.states[place].island]);
                    slope(state)
                })
            });
        let value = self.exact[k].at(self.now).terms[0];
        self.exact[k] = Parabola {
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
}

impl Method for Quantised {
    fn restart(&mut self, _: &mut VectorField, state: &mut ModelState, time: f64, y: &[f64]) {
        (self.now, self.span) = (time, Span::at(time));
        self.exact[y.len()] = Parabola { from: time, terms: [time, 1.0, 0.0] };
        y.iter()
            .enumerate()
            .for_each(|(k, &y)| self.exact[k] = Parabola { from: time, terms: [y, 0.0, 0.0] });
        // The first round finds the slopes, and the second how they change.
        for _ in 0..2 {
            (0..=y.len()).for_each(|k| self.quantise(k));
            (0..y.len()).for_each(|k| self.evaluate(state, k));
        }
        (0..=y.len()).for_each(|k| self.schedule(k));
    }

    /// A step lasts until some state is due. The others stay on their parabolas.
    fn step(
        &mut self,
        _: &mut VectorField,
        state: &mut ModelState,
        stop: f64,
    ) -> Result<Span, Stall> {
        // A state that is due again and again at one time moves faster than the date can tell.
        for _ in 0..100 * self.places.len() {
            let Some((due, k)) = self.due.first() else { break };
            let due = f64::from_bits(due);
            if due > self.now {
                let furthest = self.now + (MOST_GROWTH * self.now).max(FIRST_GUESS);
                let (start, end) = (self.now, due.min(stop).min(furthest));
                (self.now, self.span) = (end, Span { start, length: end - start, end });
                return Ok(self.span);
            }
            self.quantise(k);
            for reader in 0..self.readers[k].len() {
                self.evaluate(state, self.readers[k][reader]);
                self.schedule(self.readers[k][reader]);
            }
            self.schedule(k);
        }
        Err(Stall)
    }

    fn polynomial(&mut self, entry: usize) -> Polynomial {
        let ([a, b, c], length) = (self.exact[entry].at(self.span.start).terms, self.span.length);
        Polynomial([a, b * length, c * length * length, 0.0, 0.0, 0.0])
    }

    fn end_value(&mut self, entry: usize) -> f64 {
        self.exact[entry].at(self.now).terms[0]
    }

    fn last_good_value(&mut self, entry: usize) -> f64 {
        self.end_value(entry)
    }
}
