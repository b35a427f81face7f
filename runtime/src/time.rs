//! Hyperreal dates and durations: a standard part, and a whole number of ε.
//!
//! A real stands for the simplest fraction that rounds to it. Sums are exact for as long as their
//! fractions fit in 64 bits, and are rounded like reals after that.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Sub};

use num_rational::Ratio;
use num_traits::{CheckedAdd, ToPrimitive};

/// A date `t + nε`, where ε is infinitesimal and `n` may be negative.
///
/// ```
/// # use epsig_runtime::time::{Date, Duration};
///
/// let tenth = Duration::new(0.1);
/// assert_eq!(Date::START + tenth + tenth + tenth, Date::new(0.3, 0));
/// assert!(Date::new(7.0, -1) < Date::new(7.0, 0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date(Duration);

/// A length of time `t + nε`.
#[derive(Clone, Copy, Debug)]
pub struct Duration {
    time: f64,
    eps: i64,
    /// The numerator and denominator that `time` is rounded from, or zeros.
    exact: (i64, i64),
}

/// The dates `phase + i·period`.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    phase: f64,
    period: f64,
    /// The numerators of the two, and their common denominator.
    exact: Option<(i64, i64, i64)>,
}

impl Date {
    pub const START: Date = Date(Duration::ZERO);
    /// Later than every other date.
    pub const NEVER: Date = Date(Duration::FOREVER);

    pub fn new(time: f64, eps: i64) -> Date {
        Date(Duration::new(time).plus_eps(eps))
    }

    /// The standard part.
    pub fn time(self) -> f64 {
        self.0.time
    }

    /// The number of ε.
    pub fn eps(self) -> i64 {
        self.0.eps
    }

    /// A date that a solver found, which stands for no fraction.
    #[doc(hidden)]
    pub fn located(time: f64) -> Date {
        Date(Duration::rounded(time))
    }

    #[doc(hidden)]
    pub fn with_eps(self, eps: i64) -> Date {
        Date(Duration { eps, ..self.0 })
    }

    /// The same standard time, `count` instants later.
    #[doc(hidden)]
    pub fn after(self, count: i64) -> Date {
        Date(self.0.plus_eps(count))
    }
}

impl Duration {
    pub const ZERO: Duration = Duration { time: 0.0, eps: 0, exact: (0, 1) };
    pub const EPSILON: Duration = Duration { eps: 1, ..Duration::ZERO };
    /// The time to something that never happens.
    pub const FOREVER: Duration = Duration::rounded(f64::INFINITY);

    pub fn new(time: f64) -> Duration {
        let (above, below) = simplest_fraction(time.abs()).unwrap_or((0, 0));
        let above = if time < 0.0 { -above } else { above };
        Duration { exact: (above, below), ..Duration::rounded(time) }
    }

    /// This duration and `count` times ε.
    #[must_use]
    pub fn plus_eps(self, count: i64) -> Duration {
        let eps = if self.time.is_finite() { self.eps.saturating_add(count) } else { 0 };
        Duration { eps, ..self }
    }

    /// The standard part.
    pub fn time(self) -> f64 {
        self.time
    }

    /// The number of ε.
    pub fn eps(self) -> i64 {
        self.eps
    }

    const fn rounded(time: f64) -> Duration {
        // Adding zero turns -0.0 into 0.0.
        Duration { time: time + 0.0, eps: 0, exact: (0, 0) }
    }

    fn fraction(above: i64, below: i64) -> Duration {
        const EXACT_IN_REALS: u64 = 1 << 53;
        let time = match above.unsigned_abs().max(below as u64) <= EXACT_IN_REALS {
            true => above as f64 / below as f64,
            false => Ratio::new_raw(above, below).to_f64().unwrap_or(f64::NAN),
        };
        Duration { time, eps: 0, exact: (above, below) }
    }
}

/// The fraction with the least denominator among those that round to `x`.
fn simplest_fraction(x: f64) -> Option<(i64, i64)> {
    if x.fract() == 0.0 {
        return (x < 9e18).then_some((x as i64, 1));
    }
    let shift = 1076 - (x.to_bits() >> 52) as i64;
    let scale = 1u128 << (1..126).contains(&shift).then_some(shift)?;
    let twice = 2 * u128::from(x.to_bits() & ((1 << 52) - 1) | 1 << 52);
    // Both ends of the interval have the same continued fraction, up to the last term.
    let (mut low, mut high) = ((twice - 1, scale), (twice + 1, scale));
    let (mut last, mut before) = ((1u128, 0u128), (0, 1));
    loop {
        let whole = low.0 / low.1;
        let is_final = (whole + 1).checked_mul(high.1)? < high.0;
        let term = whole + u128::from(is_final);
        let next = |last: u128, before| term.checked_mul(last)?.checked_add(before);
        (last, before) = ((next(last.0, before.0)?, next(last.1, before.1)?), last);
        if is_final {
            let (above, below) = (i64::try_from(last.0).ok()?, i64::try_from(last.1).ok()?);
            return (Duration::fraction(above, below).time == x).then_some((above, below));
        }
        (low, high) = ((high.1, high.0 - whole * high.1), (low.1, low.0 - whole * low.1));
    }
}

impl Grid {
    pub fn new(phase: f64, period: f64) -> Grid {
        let common = |(a, b): (i64, i64), (c, d): (i64, i64)| {
            let [up, down] =
                Some(Ratio::new_raw(b, d)).filter(|_| b > 0 && d > 0).map(|ratio| {
                    let ratio = ratio.reduced();
                    [*ratio.numer(), *ratio.denom()]
                })?;
            Some((a.checked_mul(down)?, c.checked_mul(up)?, b.checked_mul(down)?))
        };
        let exact = common(Duration::new(phase).exact, Duration::new(period).exact);
        Grid { phase, period, exact }
    }

    /// From 0 to `end` in a whole number of steps.
    pub fn over(end: f64, steps: f64) -> Grid {
        let (above, below) = Duration::new(end).exact;
        let exact = below
            .checked_mul(steps as i64)
            .filter(|&below| below > 0)
            .map(|below| (0, above, below));
        Grid { phase: 0.0, period: end / steps, exact }
    }

    pub fn date(&self, index: u64) -> Date {
        let exact = self.exact.and_then(|(phase, period, below)| {
            let above = period.checked_mul(i64::try_from(index).ok()?)?.checked_add(phase)?;
            Some(Duration::fraction(above, below))
        });
        let elapsed = if index == 0 { 0.0 } else { index as f64 * self.period };
        Date(exact.unwrap_or(Duration::rounded(self.phase + elapsed)))
    }

    /// The three reals for which date i is `(a + i·b) / c`.
    pub fn terms(&self) -> [f64; 3] {
        let small = self
            .exact
            .map(<[i64; 3]>::from)
            .filter(|terms| terms.iter().all(|term| term.abs() < 1 << 53));
        small.map_or([self.phase, self.period, 1.0], |terms| terms.map(|term| term as f64))
    }

    /// The first index from `from` on whose date is later than `time`.
    pub fn index_after(&self, time: f64, from: u64) -> u64 {
        let mut index = from;
        let mut stride = 1;
        while self.date(index).time() <= time && index < u64::MAX {
            let far = index.saturating_add(stride);
            let is_early = self.date(far).time() <= time;
            (index, stride) =
                if is_early { (far, stride.saturating_mul(2)) } else { (index + 1, 1) };
        }
        index
    }
}

impl Add for Duration {
    type Output = Duration;

    fn add(self, other: Duration) -> Duration {
        let sum = match (self.exact, other.exact) {
            _ if other.time == 0.0 => Some(Duration { eps: 0, ..self }),
            ((_, 0), _) | (_, (_, 0)) => None,
            ((a, b), (c, d)) if b == d => a.checked_add(c).map(|sum| Duration::fraction(sum, b)),
            ((a, b), (c, d)) => (Ratio::new_raw(a, b).checked_add(&Ratio::new_raw(c, d)))
                .map(|sum| Duration::fraction(*sum.numer(), *sum.denom())),
        };
        let sum = sum.unwrap_or(Duration::rounded(self.time + other.time));
        sum.plus_eps(self.eps.saturating_add(other.eps))
    }
}

impl Sub for Duration {
    type Output = Duration;

    fn sub(self, Duration { time, eps, exact }: Duration) -> Duration {
        let exact = (exact.0.saturating_neg(), exact.1);
        self + Duration { time: -time, eps: eps.saturating_neg(), exact }
    }
}

impl Add<Duration> for Date {
    type Output = Date;

    fn add(self, duration: Duration) -> Date {
        Date(self.0 + duration)
    }
}

impl Sub for Date {
    type Output = Duration;

    fn sub(self, earlier: Date) -> Duration {
        self.0 - earlier.0
    }
}

impl Ord for Duration {
    fn cmp(&self, other: &Duration) -> Ordering {
        self.time.total_cmp(&other.time).then(self.eps.cmp(&other.eps))
    }
}

impl PartialOrd for Duration {
    fn partial_cmp(&self, other: &Duration) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Duration {
    fn eq(&self, other: &Duration) -> bool {
        self.cmp(other) == Ordering::Equal
    }
}

impl Eq for Duration {}

impl fmt::Display for Duration {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let sign = if self.eps < 0 { '-' } else { '+' };
        match self.eps.unsigned_abs() {
            0 => write!(out, "{:?}", self.time),
            1 => write!(out, "{:?} {sign} ε", self.time),
            count => write!(out, "{:?} {sign} {count}ε", self.time),
        }
    }
}

impl fmt::Display for Date {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_real_stands_for_its_simplest_fraction() {
        for below in (1..400).chain([1_000_003, 10_000_000]) {
            for above in (1..40).chain([999]) {
                let ratio = Ratio::new(above, below);
                let found = simplest_fraction(above as f64 / below as f64);
                assert_eq!(found, Some((*ratio.numer(), *ratio.denom())));
            }
        }
        assert_eq!(simplest_fraction(1e-13), Some((1, 10_000_000_000_000)));
        assert_eq!([1e-300, 1e300, f64::NAN, f64::INFINITY].map(simplest_fraction), [None; 4]);
    }

    #[test]
    fn a_billion_ticks_do_not_drift() {
        assert_eq!(
            Grid::new(0.0, 0.1).date(3_000_000_003),
            Grid::new(0.0, 0.3).date(1_000_000_001)
        );
        assert_eq!(Grid::new(0.5, 1.0 / 3.0).date(3_000_000_000).time(), 1_000_000_000.5);
        assert_eq!(Grid::new(0.0, 0.1).index_after(1e8, 0), 1_000_000_001);
    }

    #[test]
    fn adding_a_duration_keeps_the_infinitesimal_part() {
        let early = Date::START + Duration::new(7.0).plus_eps(-1);
        assert_eq!(early + Duration::EPSILON, Date::new(7.0, 0));
        assert_eq!((early + Duration::new(0.5)).to_string(), "7.5 - ε");
        assert_eq!(Date::new(0.3, 2) - Date::new(0.1, 3), Duration::new(0.2).plus_eps(-1));
        assert_eq!(early + Duration::FOREVER, Date::NEVER);
    }
}
