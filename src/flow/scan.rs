//! Searches smooth functions of one variable for the first change of sign.
//!
//! The search has its own step control: it takes an interval only if a cubic through its ends
//! describes every function there. It then visits each extremum that comes close to zero, so that
//! two roots within one interval are both found.

use super::SIMULTANEOUS;
use super::plant::sign;

/// Where an interval is cut. It is not a half, so that no period divides both pieces.
const CUT: f64 = 0.473;
/// How many intervals are searched at once for a function that is about to leave zero.
const MOST_FIRST_INTERVALS: u32 = 12;

/// A value and its derivative.
pub type Sample = (f64, f64);

/// What is known of one function.
#[derive(Clone, Copy)]
pub struct Track {
    /// Whether only upward crossings matter.
    pub is_up: bool,
    pub side: f64,
    /// Whether the function counts as zero, as it does until it is further than `band` from it.
    pub is_near: bool,
    pub band: f64,
    pub left_at: f64,
    /// The greatest size seen.
    pub excursion: f64,
    pub hit: Option<Hit>,
}

#[derive(Clone, Copy)]
pub struct Hit {
    pub at: f64,
    /// The side that the function comes from.
    pub from: f64,
    /// For one that counted as zero, the side to which it leaves.
    pub departs: Option<f64>,
    /// False if the function jumps.
    pub is_smooth: bool,
}

#[derive(Default)]
pub struct Scan {
    pub tracks: Vec<Track>,
    /// There is no hit before this.
    pub at: f64,
    pub has_hit: bool,
    /// The start, as long as a departure may still be dated there.
    origin: Option<f64>,
    width: f64,
    /// How many of the narrowest intervals in a row were still too wide.
    roughness: i32,
    /// For each function, how far rounding has been seen to make it jump.
    noises: Vec<f64>,
    /// A greater jump is the function's own.
    loudest_noise: f64,
    /// The samples at the left end, at the cut, at the right end, and anywhere else.
    samples: [Vec<Sample>; 4],
    is_primed: bool,
}

/// The cubic with given samples at the ends of an interval, in the fraction of that interval.
struct Cubic([f64; 4]);

impl Cubic {
    fn new(left: Sample, right: Sample, width: f64) -> Cubic {
        let (rise, first, last) = (right.0 - left.0, width * left.1, width * right.1);
        Cubic([left.0, first, 3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise])
    }

    fn at(&self, s: f64) -> Sample {
        let [a, b, c, d] = self.0;
        (a + s * (b + s * (c + s * d)), b + s * (2.0 * c + 3.0 * s * d))
    }

    /// The fractions at which it turns, in order. They may lie outside the interval.
    fn turns(&self) -> [f64; 2] {
        let [_, b, c, d] = self.0;
        let q = -(c + (c * c - 3.0 * b * d).sqrt().copysign(c));
        let (one, other) = (q / (3.0 * d), b / q);
        if other < one { [other, one] } else { [one, other] }
    }
}

impl Track {
    pub fn new(is_up: bool, side: f64, is_near: bool, band: f64) -> Track {
        Track { is_up, side, is_near, band, left_at: f64::INFINITY, excursion: 0.0, hit: None }
    }

    /// Whether a value within `doubt` of this one would be news.
    fn is_threatened(&self, value: f64, doubt: f64) -> bool {
        if self.is_near { value.abs() + doubt > self.band } else { self.side * value <= doubt }
    }

    /// Takes in the next value, and says whether an instant must be run before it is reached.
    fn visit(&mut self, at: f64, value: f64) -> bool {
        let side = sign(value);
        let is_same = side == self.side || (side.is_nan() && self.side.is_nan());
        if self.is_near && value.abs() <= self.band {
            return false;
        } else if !is_same && (!self.is_up || (self.side <= 0.0 && side >= 0.0)) {
            return true;
        }
        if std::mem::take(&mut self.is_near) {
            self.left_at = self.left_at.min(at);
        }
        self.excursion = self.excursion.max(value.abs());
        self.is_near = !is_same && side <= 0.0 && value.abs() <= self.band;
        self.side = if self.is_near { 0.0 } else { side };
        false
    }
}

impl Scan {
    pub fn new(loudest_noise: f64) -> Scan {
        Scan { loudest_noise, ..Scan::default() }
    }

    /// Starts again at `at`, on the tracks that the caller then gives.
    pub fn reset(&mut self, at: f64, dates_departures: bool) {
        self.tracks.clear();
        (self.at, self.has_hit, self.is_primed) = (at, false, false);
        self.origin = dates_departures.then_some(at);
    }

    /// The functions are now given by other formulas, from where the search stands.
    pub fn forget_samples(&mut self) {
        self.is_primed = false;
    }

    /// Searches on towards `end`, by intervals no wider than `widest`.
    pub fn advance(&mut self, probe: &mut impl FnMut(f64, &mut [Sample]), end: f64, widest: f64) {
        if !std::mem::replace(&mut self.is_primed, true) {
            self.samples
                .iter_mut()
                .for_each(|samples| samples.resize(self.tracks.len(), (0.0, 0.0)));
            probe(self.at, &mut self.samples[0]);
            if self.noises.len() != self.tracks.len() {
                self.noises = vec![0.0; self.tracks.len()];
            }
        }
        for _ in 0..MOST_FIRST_INTERVALS {
            self.interval(probe, end, widest);
            if self.has_hit
                || self.at >= end
                || self.origin.is_none()
                || !self.tracks.iter().any(|track| track.is_near)
            {
                break;
            }
        }
        self.origin = None;
    }

    /// The error of the cubic at the cut, and the error that can be borne.
    fn error(&self, k: usize, width: f64) -> (f64, f64) {
        let [left, cut, right] = [0, 1, 2].map(|point| self.samples[point][k]);
        let guess = Cubic::new(left, right, width).at(CUT);
        let error = (cut.0 - guess.0).abs() + 0.25 * (width * cut.1 - guess.1).abs();
        let (least, most) = (left.0.min(cut.0).min(right.0), left.0.max(cut.0).max(right.0));
        let variation = most - least + 0.25 * width * left.1.abs().min(right.1.abs());
        let error = if error <= self.noises[k] { 0.0 } else { error };
        (error, (0.05 * least.max(-most)).max(1e-3 * variation).max(self.tracks[k].band))
    }

    /// A function that is all rounding errors, as `a - b` where the two agree, would be followed
    /// from each real to the next. An error that no narrowing removes is therefore borne from now on.
    fn learn_noises(&mut self, width: f64) {
        for k in 0..self.tracks.len() {
            let (error, borne) = self.error(k, width);
            if borne < error && error <= self.loudest_noise {
                self.noises[k] = 16.0 * error;
                if self.samples[0][k].0.abs() <= self.noises[k] {
                    (self.tracks[k].is_near, self.tracks[k].band) = (true, self.noises[k]);
                }
            }
        }
    }

    fn interval(&mut self, probe: &mut impl FnMut(f64, &mut [Sample]), end: f64, widest: f64) {
        let start = self.at;
        let narrowest = 2f64.powi(self.roughness) * (1e-13 * start).max(1e-30 * widest);
        self.width =
            if self.width > 0.0 { self.width.max(narrowest).min(widest) } else { widest / 64.0 };
        let mut stop = if start + 1.1 * self.width >= end { end } else { start + self.width };
        probe(stop, &mut self.samples[2]);
        let (cut, worst) = loop {
            let cut = start + CUT * (stop - start);
            probe(cut, &mut self.samples[1]);
            let errors = (0..self.tracks.len()).map(|k| self.error(k, stop - start));
            let worst = errors.map(|(error, borne)| error / borne).fold(0.0, f64::max);
            if worst <= 1.0 || stop - start <= narrowest {
                break (cut, worst);
            }
            (stop, self.width) = (cut, cut - start);
            self.samples.swap(1, 2);
        };
        if worst > 1.0 {
            self.learn_noises(stop - start);
        }
        self.roughness = if worst > 1.0 { self.roughness + 1 } else { 0 };
        if stop < end {
            self.width *= if worst < 1e-3 {
                4.0
            } else if (0.05..=1.0).contains(&worst) {
                1.0
            } else {
                2.0
            };
        }
        let mut first = f64::INFINITY;
        for k in 0..self.tracks.len() {
            let doubt = self.error(k, stop - start).0;
            let mut before = (start, self.samples[0][k]);
            for after in [(cut, self.samples[1][k]), (stop, self.samples[2][k])] {
                if before.0 <= first && self.tracks[k].hit.is_none() {
                    self.search(probe, k, [before, after], doubt, worst <= 1.0);
                }
                before = after;
            }
            first = self.tracks[k].hit.map_or(first, |hit| first.min(hit.at));
        }
        (self.at, self.has_hit) = (first.min(stop), first <= stop);
        self.samples.swap(0, 2);
    }

    fn sample(
        &mut self,
        probe: &mut impl FnMut(f64, &mut [Sample]),
        k: usize,
        at: f64,
    ) -> (f64, Sample) {
        probe(at, &mut self.samples[3]);
        (at, self.samples[3][k])
    }

    /// Follows one function from one sample to the next, through its extrema.
    fn search(
        &mut self,
        probe: &mut impl FnMut(f64, &mut [Sample]),
        k: usize,
        [left, right]: [(f64, Sample); 2],
        doubt: f64,
        is_smooth: bool,
    ) {
        let (width, mut before) = (right.0 - left.0, left);
        let cubic = Cubic::new(left.1, right.1, width);
        for turn in cubic.turns().into_iter().filter(|turn| 0.0 < *turn && *turn < 1.0).chain([1.0])
        {
            let mut point = right;
            if turn < 1.0 {
                if !self.tracks[k].is_threatened(cubic.at(turn).0, doubt) {
                    continue;
                }
                let curvature = (2.0 * cubic.0[2] + 6.0 * turn * cubic.0[3]) / (width * width);
                point = self.sample(probe, k, left.0 + turn * width);
                for _ in 0..8 {
                    let next = point.0 - point.1.1 / curvature;
                    if self.tracks[k].is_threatened(point.1.0, 0.0)
                        || next == point.0
                        || !(before.0 < next && next < right.0)
                    {
                        break;
                    }
                    point = self.sample(probe, k, next);
                }
            }
            if self.tracks[k].visit(point.0, point.1.0) {
                let Track { side: from, is_near, band, .. } = self.tracks[k];
                let departs = is_near.then(|| sign(point.1.0));
                let at = match (departs, self.origin) {
                    (Some(_), Some(origin)) if is_smooth => origin,
                    (Some(side), _) => {
                        self.locate(probe, k, [before, point], side * band, |value| {
                            value.abs() <= band
                        })
                    }
                    _ => self.locate(probe, k, [before, point], 0.0, |value| {
                        sign(value) == from || (value.is_nan() && from.is_nan())
                    }),
                };
                self.tracks[k].hit = Some(Hit { at, from, departs, is_smooth });
                return;
            }
            before = point;
        }
    }

    /// The first real at which `is_before` fails, by Newton's method towards `target`, kept within
    /// a shrinking bracket.
    fn locate(
        &mut self,
        probe: &mut impl FnMut(f64, &mut [Sample]),
        k: usize,
        [mut low, mut high]: [(f64, Sample); 2],
        target: f64,
        is_before: impl Fn(f64) -> bool,
    ) -> f64 {
        let floor = SIMULTANEOUS * SIMULTANEOUS * high.0;
        for round in 0.. {
            let is_exact = high.1.0 == 0.0 && high.1.1 != 0.0;
            if is_exact || high.0 <= low.0.next_up() || high.0 - low.0 <= floor {
                break;
            }
            let newton = |(at, (value, slope)): (f64, Sample)| at - (value - target) / slope;
            let is_inside = |at: &f64| (low.0..=high.0).contains(at);
            let nearest = if (low.1.0 - target).abs() < (high.1.0 - target).abs() {
                [low, high]
            } else {
                [high, low]
            };
            let guess = nearest
                .map(newton)
                .into_iter()
                .find(is_inside)
                .filter(|_| round < 8 || round % 2 == 0);
            let at = guess
                .unwrap_or(0.5 * (low.0 + high.0))
                .max(low.0.next_up())
                .min(high.0.next_down());
            let point = self.sample(probe, k, at);
            *(if is_before(point.1.0) { &mut low } else { &mut high }) = point;
        }
        high.0
    }
}
