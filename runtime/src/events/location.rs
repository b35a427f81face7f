//! Locates a change of sign between two points, to the last bit that means anything.

/// A function at one point.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub at: f64,
    pub value: f64,
    /// Not a number if it is not known.
    pub slope: f64,
}

/// Newton's method needs about this many rounds. After them every other round is a bisection.
const NEWTON_ROUNDS: u32 = 6;

/// The first point at which `is_before` fails, as it does at `high` and not at `low`, where the
/// function passes `target`. It uses Newton's method, or the secant, within a shrinking bracket.
pub fn locate(
    mut sample: impl FnMut(f64) -> Sample,
    [mut low, mut high]: [Sample; 2],
    target: f64,
    is_before: impl Fn(f64) -> bool,
) -> f64 {
    if !is_before(low.value) {
        return low.at;
    }
    let narrowest = f64::EPSILON * f64::EPSILON * (high.at - low.at);
    // The values may be too coarse for the last steps to change them, so those steps grow.
    let mut least_step = 0f64;
    for round in 0.. {
        let secant = (high.value - low.value) / (high.at - low.at);
        let newton = |point: Sample| {
            let slope = if point.slope.is_nan() { secant } else { point.slope };
            point.at - (point.value - target) / slope
        };
        let is_exact = high.value == target && high.slope != 0.0;
        let is_close = high.at - newton(high) <= least_step && newton(high) <= high.at;
        if is_exact || is_close || high.at <= low.at.next_up() || high.at - low.at <= narrowest {
            break;
        }
        let is_low_nearer = (low.value - target).abs() < (high.value - target).abs();
        let guesses = if is_low_nearer { [low, high] } else { [high, low] }.map(newton);
        let guess = guesses.into_iter().find(|at| (low.at..=high.at).contains(at));
        let middle = 0.5 * (low.at + high.at);
        let at = match guess {
            Some(guess) if round < NEWTON_ROUNDS || round % 2 == 0 => {
                guess.max((low.at + least_step).min(middle))
            }
            _ => middle,
        };
        let point = sample(at.max(low.at.next_up()).min(high.at.next_down()));
        let end = if is_before(point.value) { &mut low } else { &mut high };
        if point.value == end.value && guess.is_some() {
            least_step = least_step.max(2.0 * (point.at - end.at).abs());
        }
        *end = point;
    }
    high.at
}
