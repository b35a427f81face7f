//! What is remembered of one guard from instant to instant.
//!
//! The side of a guard is the sign of `level + offset·ε`. A located crossing leaves a level that is
//! only nearly zero, so the guard gets a **band** within which its level counts as exactly zero,
//! and a **slack** within which its offset and its rate do. If both are zero, its side is its
//! **carry**, which sums up all that is smaller than ε.

use super::track::{Crossing, CrossingKind, Rest, Track};
use crate::model::{GuardKind, Side, Window};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    /// Its side is the sign of its level.
    Free,
    /// It has just crossed, or lies at zero of its own accord. Its ε part decides its side.
    AtZero,
    /// A contact force keeps it at zero.
    InContact,
    /// A sliding mode keeps it at zero.
    Sliding,
    /// Its island takes finite steps, and it is looked at only after each.
    Stepped,
}

/// An event fires only once for negative, zero, positive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Echo {
    None,
    /// It fired on reaching zero at the latest instant.
    Fresh,
    /// It did so earlier at this date, and is still there.
    Waiting,
}

/// An event, and the crossing that sets it off. The two guards differ where the operand of `up`
/// jumps as a comparison changes, as in `down(sign(h))`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trigger {
    pub event: usize,
    pub surface: usize,
    /// The side of the surface that the crossing goes to.
    pub inside: Side,
}

#[derive(Clone, Debug)]
pub struct GuardState {
    pub kind: GuardKind,
    pub life: Life,
    /// As of the latest instant.
    pub side: Side,
    pub band: f64,
    pub slack: f64,
    pub carry: Side,
    /// Along the slopes of the latest instant, if it is at zero.
    pub rate: f64,
    /// Present if its latest crossing set off a reset that stopped it or turned it back.
    pub barrier: Option<Trigger>,
    echo: Echo,
    /// Whether it has counted as zero ever since it last arrived there.
    pub has_stayed: bool,
}

/// A guard as a stretch of time, or of a sweep, leaves it.
pub struct Reading {
    pub level: f64,
    pub rate: f64,
    /// How much of the level may be rounding errors.
    pub noise: f64,
    /// Whether it is so close to crossing that it shares this instant.
    pub is_imminent: bool,
    /// Whether it has left its band since the latest instant.
    pub has_left: bool,
    pub crossing: Option<Crossing>,
}

/// A guard that the search has brought to zero.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub guard: usize,
    pub rate: f64,
    pub journey: Journey,
}

/// Where a guard has been since it last arrived at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Journey {
    /// It left its band, and comes back.
    Swing,
    /// It never left its band.
    Unresolved,
    /// It has been away, and now leaves after a stay at zero.
    Stay,
}

impl GuardState {
    pub fn new(kind: GuardKind) -> GuardState {
        GuardState {
            kind,
            life: Life::Free,
            side: Side::Undefined,
            band: 0.0,
            slack: 0.0,
            carry: Side::Zero,
            rate: 0.0,
            barrier: None,
            echo: Echo::None,
            has_stayed: false,
        }
    }

    #[inline]
    pub fn is_event(&self) -> bool {
        matches!(self.kind, GuardKind::Event(_))
    }

    #[inline]
    pub fn is_held(&self) -> bool {
        matches!(self.life, Life::InContact | Life::Sliding)
    }

    /// Whether it has fired on reaching zero at this date, and nothing has turned it back.
    pub fn has_just_fired(&self) -> bool {
        self.echo != Echo::None && self.barrier.is_none()
    }

    pub fn forget_echo(&mut self) {
        self.echo = Echo::None;
    }

    /// Whether it moves towards a side.
    pub fn heads_for(&self, side: Side) -> bool {
        self.rate * side.sign() > self.slack
    }

    /// `is_armed` says whether its barrier would strike if it moved inwards.
    pub fn track(&self, is_armed: bool) -> Track {
        let rest = Rest {
            is_still: self.rate.abs() <= self.slack && self.kind != GuardKind::Edge,
            doubt: 0.0,
            has_fired: self.has_just_fired(),
            barrier: self.barrier.filter(|_| is_armed).map(|trigger| trigger.inside),
        };
        let rest = (self.life == Life::AtZero).then_some(rest);
        Track { band: self.band, rest, ..Track::new(self.is_event(), self.side) }
    }

    /// Decides, before the first instant after a stretch, whether it counts as zero and which side
    /// it comes from.
    pub fn meet(&mut self, reading: &Reading) {
        let Reading { level, rate, noise, crossing, .. } = *reading;
        let stays = self.life == Life::AtZero && !reading.has_left;
        self.has_stayed &= stays;
        match crossing {
            Some(Crossing { from, kind: CrossingKind::Departure(to), .. }) => {
                (self.life, self.side, self.carry) = (Life::AtZero, from, to);
                self.band = self.band.max(level.abs() + noise);
                return;
            }
            None if stays && level.abs() <= self.band.max(noise) => {
                self.band = self.band.max(noise);
                return;
            }
            _ => {}
        }
        let is_at_zero = match crossing {
            Some(crossing) => crossing.kind == CrossingKind::Root,
            None => reading.is_imminent || level.abs() <= noise,
        };
        let is_at_zero = is_at_zero && level.is_finite();
        self.side = match crossing {
            Some(crossing) => crossing.from,
            None if !self.is_event() => self.side,
            None if is_at_zero => Side::of(-rate),
            None => Side::of(level),
        };
        (self.life, self.band) = match crossing {
            _ if is_at_zero => (Life::AtZero, noise + 2.0 * level.abs()),
            Some(_) => (Life::Free, 0.0),
            // A reset may yet put it on zero.
            None => (Life::Free, noise),
        };
        (self.carry, self.slack) = (Side::Zero, 0.0);
    }

    #[inline]
    pub fn window(&self) -> Window {
        let has_offset = matches!(self.life, Life::Free | Life::AtZero);
        match has_offset && self.kind != GuardKind::Edge {
            true => {
                Window { low: -self.band, high: self.band, slack: self.slack, carry: self.carry }
            }
            false => Window::keeping(self.carry, -self.band, self.band),
        }
    }

    /// Takes in the result of an instant, and says whether it fires or, if it is no event, changes.
    #[inline]
    pub fn take_in(&mut self, level: f64, side: Side) -> bool {
        let before = std::mem::replace(&mut self.side, side);
        if self.is_held() {
            return false;
        } else if self.life != Life::Stepped {
            self.life = if level.abs() <= self.band { Life::AtZero } else { Life::Free };
        }
        if side != self.carry {
            self.carry = Side::Zero;
        }
        if !self.is_event() {
            return before != side;
        }
        let fires = before.rises_to(side) && self.echo != Echo::Fresh;
        self.echo = match side {
            Side::Zero if fires => Echo::Fresh,
            Side::Zero if self.echo != Echo::None => Echo::Waiting,
            _ => Echo::None,
        };
        fires
    }

    /// Sums up the ε part as one sign, at the end of a cascade.
    pub fn come_to_rest(&mut self) {
        if self.is_event() && self.rate.abs() > self.slack {
            self.side = Side::of(self.rate);
        }
        self.carry = self.side;
    }
}
