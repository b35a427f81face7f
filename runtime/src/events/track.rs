//! What the search knows of one function as it moves along.

use crate::enclosure::{Enclosure, TERMS};
use crate::model::Side;
use crate::tolerances::ROUNDING;

#[derive(Clone, Copy, Debug)]
pub struct Track {
    /// Whether only upward crossings matter.
    pub is_event: bool,
    pub side: Side,
    /// How far from zero it may be and still count as zero.
    pub band: f64,
    /// Present for as long as it has stayed within its band.
    pub rest: Option<Rest>,
    /// Where it first left its band.
    pub left_at: f64,
    pub crossing: Option<Crossing>,
}

/// What it means if a function that counts as zero moves away.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rest {
    /// Whether it had no rate at the latest instant. It then leaves at a higher order, and did so
    /// at that very date, though it takes a while to show.
    pub is_still: bool,
    /// How wrong the solver's polynomial may be. Inside a step, a still function may seem to leave
    /// by this much on the wrong side.
    pub doubt: f64,
    /// Whether its event has just fired on reaching zero, and must not fire again as it goes on.
    pub has_fired: bool,
    /// The side that it may never go to without an instant, even if it is there in its ε part.
    pub barrier: Option<Side>,
}

#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    pub at: f64,
    pub from: Side,
    pub kind: CrossingKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CrossingKind {
    Root,
    /// It counted as zero, and leaves for this side.
    Departure(Side),
    /// It changes sides without passing through zero.
    Jump,
}

/// What an enclosure tells of a function over an interval.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// Its value at the end says all that matters.
    Monotone,
    /// Its values at the extrema of the polynomial and at the end do.
    Polynomial,
    Unknown,
}

impl Track {
    /// A function that is away from zero.
    pub fn new(is_event: bool, side: Side) -> Track {
        Track { is_event, side, band: 0.0, rest: None, left_at: f64::INFINITY, crossing: None }
    }

    pub fn judge(&self, enclosure: &Enclosure) -> Verdict {
        let Enclosure { low, high, remainder, hidden, .. } = *enclosure;
        let band = if self.rest.is_some() { self.band } else { 0.0 };
        let is_clear = low > band || high < -band || (-band <= low && high <= band);
        if is_clear || enclosure.is_undefined() {
            return Verdict::Monotone;
        } else if !enclosure.is_bounded() {
            return Verdict::Unknown;
        }
        let noise = band.max(enclosure.rounding.min(f64::MAX) * (ROUNDING / f64::EPSILON));
        // By Markov's inequality, a smooth remainder changes the slope by no more than this.
        let doubt = (TERMS * TERMS) as f64 * remainder;
        if hidden <= noise && enclosure.polynomial.least_slope() > doubt {
            Verdict::Monotone
        } else if remainder <= noise {
            Verdict::Polynomial
        } else {
            Verdict::Unknown
        }
    }

    /// Whether an instant must be run before the function reaches this value.
    pub fn is_news(&self, value: f64) -> bool {
        let side = Side::of(value);
        match self.rest {
            Some(_) if value.abs() <= self.band => false,
            Some(Rest { barrier: Some(inside), .. }) if side == inside => true,
            _ if self.is_event => self.side.rises_to(side),
            _ => side != self.side,
        }
    }

    /// Takes in a value that needs no instant.
    pub fn pass(&mut self, at: f64, value: f64) {
        let is_within_band = value.abs() <= self.band;
        if self.rest.is_some() && is_within_band {
            return;
        } else if self.rest.take().is_some() {
            self.left_at = self.left_at.min(at);
        }
        // An event that comes down to zero may stay there.
        if is_within_band && self.side == Side::Above && value <= 0.0 {
            (self.side, self.rest) = (Side::Zero, Some(Rest::default()));
        } else {
            self.side = Side::of(value);
        }
    }
}
