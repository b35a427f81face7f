//! A model written by hand, for the tests of this crate. It also shows what a [`Model`] must do.
//!
//! ```text
//! der x := (if x > 0.0 then -1.0 else rise) init 1.0
//! ```

use std::sync::Arc;

use super::{Enclosed, Guard, GuardKind, Island, Layout, Model, Routine, Side, State};
use crate::enclosure::Enclosure;

// Each array of places has a word for x, and then one for the time.
const VALUES: usize = 0;
const DRIFTS: usize = 2;
const SLOPES: usize = 4;
const TANGENTS: usize = 6;
const SECOND_TANGENTS: usize = 8;
const PRODUCTS: usize = 10;
const ROUNDING: usize = 12;
const LEVEL: usize = 13;
const OFFSET: usize = 14;
const RATE: usize = 15;
const SECOND_RATE: usize = 16;
const LOW: usize = 17;
const HIGH: usize = 18;
const SLACK: usize = 19;
const CARRY: usize = 20;
const SIDE: usize = 21;
const OUTPUT: usize = 22;

pub struct Relay {
    pub rise: f64,
}

impl Relay {
    pub fn words() -> Vec<u64> {
        vec![1f64.to_bits()]
    }

    pub fn layout() -> Arc<Layout> {
        let island =
            Island { states: 0..1, guards: 0..1, slopes_read: vec![SIDE], ..Island::default() };
        let dates = Island { states: 1..1, guards: 1..1, ..Island::default() };
        // Vertex 0 is x, which is also the level. Vertex 1 is the slope, which reads no value.
        let guard = Guard {
            label: 7,
            vertex: 0,
            island: 0,
            kind: GuardKind::Comparison,
            is_constant: false,
        };
        let mut layout = Layout {
            outputs: OUTPUT..OUTPUT + 1,
            lasting: Vec::from_iter(Some(0..OUTPUT + 1)),
            values: VALUES,
            drifts: DRIFTS,
            slopes: SLOPES,
            tangents: TANGENTS,
            second_tangents: SECOND_TANGENTS,
            products: PRODUCTS,
            time: 1,
            rounding: ROUNDING,
            levels: LEVEL,
            offsets: OFFSET,
            rates: RATE,
            second_rates: SECOND_RATE,
            lows: LOW,
            highs: HIGH,
            slacks: SLACK,
            carries: CARRY,
            sides: SIDE,
            states: vec![State { label: 3, vertex: 1, island: 0, steers: true }],
            guards: vec![guard],
            islands: vec![island, dates],
            drifting: Vec::from_iter(Some(DRIFTS..SLOPES)),
            influences: vec![Box::default(); 2],
            sources: vec![(0, 0)],
            ..Layout::default()
        };
        layout.find_operands();
        Arc::new(layout)
    }
}

impl Model for Relay {
    fn run(&self, routine: Routine, words: &mut [u64]) -> u32 {
        let get = |word: usize| f64::from_bits(words[word]);
        let slope = |side: f64| if side > 0.0 { -1.0 } else { self.rise };
        let (x, drift) = (get(VALUES), get(DRIFTS));
        let results = match routine {
            Routine::React | Routine::Trial => {
                let side = match (get(LOW)..=get(HIGH)).contains(&x) {
                    false => Side::of(x).sign(),
                    true if drift.abs() > get(SLACK) => Side::of(drift).sign(),
                    true => get(CARRY),
                };
                vec![(LEVEL, x), (OFFSET, drift), (SIDE, side), (SLOPES, slope(side)), (OUTPUT, x)]
            }
            Routine::Observe => vec![(OUTPUT, x)],
            Routine::Slopes(0) | Routine::Products(0) | Routine::Slope(_) => {
                vec![(SLOPES, slope(get(SIDE))), (PRODUCTS, 0.0)]
            }
            Routine::Guards(0) | Routine::Spreads(0) => vec![(LEVEL, x), (RATE, get(TANGENTS))],
            Routine::SecondRates(0) => vec![(LEVEL, x), (SECOND_RATE, get(PRODUCTS))],
            _ => vec![],
        };
        results.into_iter().for_each(|(word, value)| words[word] = value.to_bits());
        0
    }

    /// Its slope is a constant and its guard is affine, so it has nothing to enclose.
    fn enclose(
        &self,
        _: Enclosed,
        _: &mut [u64],
        _: &[(usize, Enclosure)],
        _: &mut Vec<Enclosure>,
    ) {
    }
}

mod tests {
    use super::*;
    use crate::time::Date;
    use crate::{NoticeKind, Options, Simulation};

    /// The value of x at time 3, and the notices.
    fn run(rise: f64) -> (f64, Vec<(f64, u32, NoticeKind)>) {
        let (model, options) = (Arc::new(Relay { rise }), Options::until(3.0));
        let mut simulation = Simulation::new(model, Relay::layout(), Relay::words(), options);
        while simulation.next().0 != Date::NEVER {
            simulation.advance().unwrap();
        }
        let notices = simulation.take_notices().into_iter();
        let notices = notices.map(|notice| (notice.date.time(), notice.subject, notice.kind));
        (f64::from_bits(simulation.sample(3.0)[0]), notices.collect())
    }

    #[test]
    fn it_slides_only_if_both_sides_push() {
        let (x, notices) = run(2.0);
        assert!(x.abs() < 1e-12, "{x}");
        assert!(
            matches!(notices[..], [(time, 7, NoticeKind::Slide)] if (time - 1.0).abs() < 1e-12)
        );
        let (x, notices) = run(-0.5);
        assert!((x + 1.0).abs() < 1e-12 && notices.is_empty(), "{x} {notices:?}");
    }
}
