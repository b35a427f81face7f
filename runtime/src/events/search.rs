//! Searches functions of one variable, from 0 to 1, for the first change of sign.
//!
//! Looking at the ends of a step misses two roots close together, a narrow pulse, and a guard
//! that the solver does not follow. So the search takes an interval only once an
//! [`Enclosure`] of every function shows that it stays clear of zero, or is monotone, or is a
//! polynomial but for rounding. It then samples the true function at each extremum and at the end,
//! and locates a crossing between two samples. An affine guard is a polynomial along the solver's
//! dense output, so it takes the whole step at once.
//!
//! An interval that stays unknown however narrow it is holds a pole or a jump. A comparison follows
//! either. An event fires at a jump, and not at a pole.

use super::location::{Sample, locate};
use super::track::{Crossing, CrossingKind, Rest, Track, Verdict};
use crate::enclosure::Enclosure;
use crate::model::Side;

/// How many intervals are searched at once for a function that is about to leave zero.
const LOOK_AHEAD: u32 = 16;
/// An unknown interval is cut to this share. The remainder then falls by its sixth power.
const CUT: f64 = 0.25;

pub trait Functions {
    /// Replaces `enclosures` by one for each function.
    fn enclose(&mut self, from: f64, to: f64, enclosures: &mut Vec<Enclosure>);
    fn sample(&mut self, function: usize, at: f64) -> Sample;
}

#[derive(Default)]
pub struct Search {
    pub tracks: Vec<Track>,
    /// There is no crossing before this.
    pub position: f64,
    /// Whether there is one at it.
    pub has_crossing: bool,
    /// Where the latest instant was, as long as a departure may still be dated there.
    origin: Option<f64>,
    /// The width to try next. `None` is all that is left.
    width: Option<f64>,
    /// How many of the narrowest intervals in a row were still unknown.
    roughness: i32,
    enclosures: Vec<Enclosure>,
}

impl Search {
    /// Starts again after an instant, on the tracks that the caller then gives.
    pub fn restart(&mut self, position: f64) {
        self.tracks.clear();
        (self.position, self.has_crossing, self.origin) = (position, false, Some(position));
    }

    /// Goes on along a new step, which is `ratio` times as long as the last.
    pub fn next_step(&mut self, ratio: f64) {
        (self.position, self.origin) = (0.0, self.origin.and(Some(0.0)));
        self.width = self.width.map(|width| width / ratio).filter(|width| width.is_normal());
        for track in &mut self.tracks {
            if track.left_at.is_finite() {
                track.left_at = 0.0;
            }
        }
    }

    /// Searches a little further. `resolution` is the least width that the functions can tell.
    pub fn advance(&mut self, functions: &mut impl Functions, resolution: f64) {
        for _ in 0..LOOK_AHEAD {
            self.search_interval(functions, resolution);
            let waits = self.tracks.iter().any(|track| self.may_depart(track));
            if self.has_crossing || self.position >= 1.0 || !waits {
                break;
            }
        }
        self.origin = None;
    }

    /// Whether a function that left zero now would have left it at the latest instant.
    fn may_depart(&self, track: &Track) -> bool {
        self.origin.is_some() && track.rest.is_some_and(|rest| rest.is_still)
    }

    /// The end of the widest interval on which all is known, or else of the narrowest.
    fn choose_interval(&mut self, functions: &mut impl Functions, resolution: f64) -> f64 {
        let start = self.position;
        let precision = 4.0 * f64::EPSILON * start.max(f64::EPSILON);
        let narrowest = resolution.max(precision) * 2f64.powi(self.roughness);
        let mut width = self.width.map_or(1.0 - start, |width| width.max(narrowest));
        let mut growth = CUT.recip();
        loop {
            let end = (start + width).min(1.0);
            functions.enclose(start, end, &mut self.enclosures);
            let mut verdicts = self.tracks.iter().zip(&self.enclosures);
            let is_known = verdicts.all(|(track, each)| track.judge(each) != Verdict::Unknown);
            if is_known || end - start <= narrowest / CUT {
                self.roughness = if is_known { 0 } else { self.roughness + 1 };
                self.width = Some(growth * width).filter(|&next| next < 1.0);
                return end;
            }
            (width, growth) = (CUT * (end - start), 1.0);
        }
    }

    fn search_interval(&mut self, functions: &mut impl Functions, resolution: f64) {
        let mut end = self.choose_interval(functions, resolution);
        let whole = (self.position, end);
        for k in 0..self.tracks.len() {
            // What comes after a crossing of another function matters only if it is dated back.
            let limit = if self.may_depart(&self.tracks[k]) { whole.1 } else { end };
            if let Some(crossing) = self.follow(functions, k, whole, limit) {
                (end, self.has_crossing) = (end.min(crossing.at), true);
                self.tracks[k].crossing = Some(crossing);
            }
        }
        for track in &mut self.tracks {
            track.crossing = track.crossing.filter(|crossing| crossing.at <= end);
        }
        self.position = end;
    }

    /// Follows one function through its extrema on an interval, as far as `end`.
    fn follow(
        &mut self,
        functions: &mut impl Functions,
        k: usize,
        (from, to): (f64, f64),
        end: f64,
    ) -> Option<Crossing> {
        let (track, enclosure) = (&mut self.tracks[k], &self.enclosures[k]);
        let verdict = track.judge(enclosure);
        let extrema = match verdict {
            Verdict::Polynomial => enclosure.polynomial.turning_points(),
            _ => Default::default(),
        };
        let extrema = extrema.as_slice().iter().map(|x| from + 0.5 * (x + 1.0) * (to - from));
        let mut before = None;
        for at in extrema.filter(|&at| at < end).chain((from < end).then_some(end)) {
            let point = functions.sample(k, at);
            if at < 1.0 && track.rest.is_some_and(|rest| point.value.abs() < rest.doubt) {
                continue;
            }
            let is_pole = verdict == Verdict::Unknown && !enclosure.is_bounded();
            let is_echo = self.origin.is_some() && track.rest.is_some_and(|rest| rest.has_fired);
            if !track.is_news(point.value) || (track.is_event && is_pole) || is_echo {
                track.pass(at, point.value);
                before = Some(point);
                continue;
            }
            let crossing = |at, kind| Some(Crossing { at, from: track.side, kind });
            let mut located = |target: f64, is_before: &dyn Fn(f64) -> bool| {
                let bracket = [before.unwrap_or_else(|| functions.sample(k, from)), point];
                locate(|at| functions.sample(k, at), bracket, target, is_before)
            };
            let side = Side::of(point.value);
            return match (track.rest, self.origin) {
                _ if verdict == Verdict::Unknown || side == Side::Undefined => {
                    let is_before = |value| !track.is_news(value);
                    crossing(located(f64::NAN, &is_before), CrossingKind::Jump)
                }
                (Some(Rest { is_still: true, .. }), Some(origin)) => {
                    crossing(origin, CrossingKind::Departure(side))
                }
                (Some(_), _) => {
                    let is_before = |value| side.sign() * value <= track.band;
                    let at = located(side.sign() * track.band, &is_before);
                    crossing(at, CrossingKind::Departure(side))
                }
                (None, _) => {
                    let is_before = |value| Side::of(value) == track.side;
                    let is_root = track.side != Side::Undefined;
                    let kind = if is_root { CrossingKind::Root } else { CrossingKind::Jump };
                    crossing(located(0.0, &is_before), kind)
                }
            };
        }
        None
    }
}
