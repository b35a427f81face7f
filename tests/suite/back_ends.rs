//! Random well-clocked programs over the kernel and the derived operators. Each signal's trace is
//! worked out here from its operator's definition, and all three back ends must print it.

#[cfg(target_os = "linux")]
mod linking;

use std::fmt::Write;

use fastrand::Rng;

use crate::support::{Folder, OnFailure, Trace, rounds};

const INSTANTS: usize = 40;

/// The values of an integer signal, or of a boolean as 0 and 1.
type Stream = Vec<Option<i32>>;

#[derive(Clone)]
struct Signal {
    name: String,
    stream: Stream,
}

struct Generator {
    rng: Rng,
    /// The integers, then the booleans.
    signals: [Vec<Signal>; 2],
    /// Signals with few values.
    subjects: Vec<Signal>,
    equations: Vec<String>,
}

fn each(value: impl FnMut(usize) -> Option<i32>) -> Stream {
    (0..INSTANTS).map(value).collect()
}

/// A stream computed from a memory, at the instants where `step` gives a value.
fn scan<S>(mut state: S, mut step: impl FnMut(&mut S, usize) -> Option<i32>) -> Stream {
    each(|t| step(&mut state, t))
}

impl Generator {
    fn pick(&mut self, boolean: bool) -> Signal {
        self.rng.choice(&self.signals[usize::from(boolean)]).unwrap().clone()
    }

    fn integer(&mut self, name: &str) -> (String, Stream) {
        let (Signal { name: a, stream: x }, Signal { name: b, stream: y }) =
            (self.pick(false), self.pick(false));
        let (Signal { name: c, stream: p }, Signal { name: d, stream: q }) =
            (self.pick(true), self.pick(true));
        let (k, n) = (self.rng.i32(-9..=9), self.rng.usize(1..=7));
        let (is_c, is_d) = (|t: usize| p[t] == Some(1), |t: usize| q[t] == Some(1));
        let (left, right) = (format!("({a} when ^{b})"), format!("({b} when ^{a})"));
        let pointwise = |op: &dyn Fn(i32, i32) -> i32| each(|t| Some(op(x[t]?, y[t]?)));
        let past = |depth: usize| {
            scan(vec![k; depth], |past, t| {
                x[t].map(|value| {
                    past.push(value);
                    past.remove(0)
                })
            })
        };
        match self.rng.u8(..24) {
            0 => (format!("{left} + {right}"), pointwise(&i32::wrapping_add)),
            1 => (
                format!("{left} * {right} * 40503"),
                pointwise(&|a, b| a.wrapping_mul(b).wrapping_mul(40503)),
            ),
            2 => (
                format!("if {right} = 0 then {k} else {left} / {right}"),
                pointwise(&|a, b| if b == 0 { k } else { a.wrapping_div(b) }),
            ),
            3 => (format!("{a} modulo {n}"), each(|t| Some(x[t]?.rem_euclid(n as i32)))),
            4 => (format!("max({left}, abs({right}))"), pointwise(&|a, b| a.max(b.wrapping_abs()))),
            5 => (
                format!("integer(real({left}) * 0.75 - real({right}))"),
                pointwise(&|a, b| (f64::from(a) * 0.75 - f64::from(b)) as i32),
            ),
            6 | 7 => (format!("{a} when {c}"), each(|t| x[t].filter(|_| is_c(t)))),
            8..=10 => (format!("{a} default {b}"), each(|t| x[t].or(y[t]))),
            11 => (format!("{a} $ {n} init {k}"), past(n)),
            12 => (format!("({a} window {} init {k})[1]", n + 2), past(n)),
            13 => (
                format!("{a} + ({name} $ init {k})"),
                scan(k, |sum, t| {
                    *sum = sum.wrapping_add(x[t]?);
                    Some(*sum)
                }),
            ),
            14 => (
                format!("{a} cell {c} init {k}"),
                scan(k, |kept, t| {
                    *kept = x[t].unwrap_or(*kept);
                    (x[t].is_some() || is_c(t)).then_some(*kept)
                }),
            ),
            15 => (
                format!("{b} - (var {a} init {k})"),
                scan(k, |kept, t| {
                    *kept = x[t].unwrap_or(*kept);
                    Some(y[t]?.wrapping_sub(*kept))
                }),
            ),
            16 => (
                format!("^{a} count {n}"),
                scan(-1, |count, t| {
                    x[t]?;
                    *count += 1;
                    Some(*count % n as i32)
                }),
            ),
            17 => {
                let includes = self.rng.bool();
                let count = |count: &mut i32, t: usize| {
                    *count = if is_c(t) {
                        i32::from(includes && x[t].is_some())
                    } else {
                        *count + i32::from(x[t].is_some())
                    };
                    (x[t].is_some() || is_c(t)).then_some(*count)
                };
                (
                    format!("^{a} {} (when {c})", if includes { "from" } else { "after" }),
                    scan(0, count),
                )
            }
            18..=21 => self.modes(),
            _ => {
                // The start and the stop never come together, so that neither has priority.
                let (with_start, with_stop, counts) =
                    (self.rng.bool(), self.rng.bool(), self.rng.bool());
                let inside = |(open, count): &mut (bool, i32), t: usize| {
                    let (start, stop) = (is_c(t), is_d(t) && !is_c(t));
                    let inside =
                        if start { *open || with_start } else { *open && (with_stop || !stop) };
                    *open = start || (*open && !stop);
                    let value = x[t].filter(|_| inside);
                    *count = if start {
                        i32::from(with_start && value.is_some())
                    } else {
                        *count + i32::from(value.is_some())
                    };
                    value.map(|value| if counts { *count } else { value })
                };
                let (open, close) =
                    (if with_start { '[' } else { ']' }, if with_stop { ']' } else { '[' });
                let text = format!(
                    "{}{a} in {open}when {c}, (when {d}) ^- (when {c}){close}",
                    if counts { "#" } else { "" }
                );
                (text, scan((false, 0), inside))
            }
        }
    }

    /// A merge of samples, or a chain of `if`, on the values of one subject.
    fn modes(&mut self) -> (String, Stream) {
        let subject = self.rng.usize(..self.subjects.len());
        let Signal { name: mode, stream: modes } = self.subjects[subject].clone();
        let (is_merge, mut text, mut stream) = (self.rng.bool(), mode.clone(), modes.clone());
        for round in 0..self.rng.usize(2..6) {
            let [k, other] = [(); 2].map(|()| self.rng.i32(-2..3));
            let (test, holds): (_, &dyn Fn(i32) -> bool) = match self.rng.u8(..6) {
                0 => (format!("{mode} = {k} or {mode} = {other}"), &|m| m == k || m == other),
                1 => (format!("{mode} /= {k}"), &|m| m != k),
                _ => (format!("{mode} = {k}"), &|m| m == k),
            };
            let (Signal { name: a, stream: x }, holds) =
                (self.pick(false), |t: usize| modes[t].is_some_and(holds));
            let counts =
                scan(0, |count, t| holds(t).then(|| std::mem::replace(count, *count + 1) % 5));
            let (sample, values) = match self.rng.u8(..3) {
                _ if !is_merge => {
                    (format!("{mode} * {round}"), each(|t| Some(modes[t]? * round as i32)))
                }
                0 => (format!("{a} when ({test})"), x),
                1 => (format!("(when ({test})) count 5"), counts),
                _ => (format!("{mode} + 7 when ({test})"), each(|t| Some(modes[t]? + 7))),
            };
            let has_rest = round > 0 || !is_merge || self.rng.bool();
            stream = each(|t| values[t].filter(|_| holds(t)).or(stream[t].filter(|_| has_rest)));
            text = match (is_merge, has_rest) {
                (true, true) if self.rng.bool() => format!("({sample}) default ({text})"),
                (true, true) => format!("({sample}) default {text}"),
                (true, false) => format!("({sample})"),
                (false, _) => format!("if {test} then {sample} else {text}"),
            };
        }
        (text, stream)
    }

    fn boolean(&mut self) -> (String, Stream) {
        let (Signal { name: a, stream: x }, Signal { name: b, stream: y }) =
            (self.pick(false), self.pick(false));
        let (Signal { name: c, stream: p }, Signal { name: d, stream: q }) =
            (self.pick(true), self.pick(true));
        let event = |holds: &dyn Fn(bool, bool) -> bool| {
            each(|t| holds(x[t].is_some(), y[t].is_some()).then_some(1))
        };
        match self.rng.u8(..9) {
            0 => (format!("{a} modulo 3 > 0"), each(|t| Some((x[t]?.rem_euclid(3) > 0).into()))),
            1 => (
                format!("({a} when ^{b}) <= ({b} when ^{a})"),
                each(|t| Some((x[t]? <= y[t]?).into())),
            ),
            2 => (
                format!("({c} when ^{d}) xor not ({d} when ^{c})"),
                each(|t| Some((p[t]? == q[t]?).into())),
            ),
            3 | 4 => (format!("not {c} default {d}"), each(|t| p[t].map(|p| 1 - p).or(q[t]))),
            5 => {
                (format!("{c} $ init true"), scan(1, |was, t| Some(std::mem::replace(was, p[t]?))))
            }
            6 => (format!("{a} ^+ {b}"), event(&|a, b| a || b)),
            7 => (format!("{a} ^* {b}"), event(&|a, b| a && b)),
            _ => (format!("{a} ^- {b}"), event(&|a, b| a && !b)),
        }
    }
}

fn cell(value: Option<i32>, boolean: bool) -> String {
    value.map_or(
        String::new(),
        |value| if boolean { (value == 1).to_string() } else { value.to_string() },
    )
}

#[test]
fn all_back_ends_follow_the_definitions() {
    for seed in 0..rounds(12) {
        let mut generator = Generator {
            rng: Rng::with_seed(seed),
            signals: [vec![], vec![]],
            subjects: vec![],
            equations: vec![],
        };
        for (k, boolean) in [false, false, true, true].into_iter().enumerate() {
            let rng = &mut generator.rng;
            let stream = each(|_| {
                (k == 0 || rng.u8(..4) > 0)
                    .then(|| if boolean { rng.i32(0..2) } else { rng.i32(-20..20) })
            });
            generator.signals[usize::from(boolean)].push(Signal { name: format!("in{k}"), stream });
        }
        let mut input = "in0,in1,in2,in3\n".to_owned();
        for t in 0..INSTANTS {
            let cells = (0..4).map(|k| cell(generator.signals[k / 2][k % 2].stream[t], k >= 2));
            writeln!(input, "{}", cells.collect::<Vec<_>>().join(",")).unwrap();
        }
        for Signal { name, stream } in &generator.signals[0] {
            let stream = each(|t| Some(stream[t]?.rem_euclid(6) - 2));
            generator.subjects.push(Signal { name: format!("{name}_mode"), stream });
            generator.equations.push(format!("{name}_mode := {name} modulo 6 - 2"));
        }
        for k in 0..50 {
            let (name, boolean) = (format!("s{k}"), k % 3 == 2);
            let (text, stream) =
                if boolean { generator.boolean() } else { generator.integer(&name) };
            generator.equations.push(format!("{name} := {text}"));
            generator.signals[usize::from(boolean)].push(Signal { name, stream });
        }
        generator.rng.shuffle(&mut generator.equations);
        let [integers, booleans] = generator
            .signals
            .each_ref()
            .map(|all| all[2..].iter().map(|signal| &*signal.name).collect::<Vec<_>>().join(", "));
        let source = format!(
            "process P = ( ? integer in0, in1; boolean in2, in3; ! integer {integers}; boolean {booleans}; )\n(| {} |) / in0_mode, in1_mode;",
            generator.equations.join("\n | ")
        );
        let _context = OnFailure(format!("seed {seed}:\n{source}"));
        let folder = Folder::with(&source);
        folder.write("in.csv", input);
        let printed = folder.run("main.sig --input in.csv").success();
        let trace = Trace::new(&printed);
        for (signals, boolean) in generator.signals.iter().zip([false, true]) {
            for Signal { name, stream } in &signals[2..] {
                assert_eq!(
                    trace.column(name),
                    stream.iter().map(|&value| cell(value, boolean)).collect::<Vec<_>>(),
                    "{name}"
                );
            }
        }
        assert_eq!(folder.run_as_c("main.sig", "--input in.csv").success(), printed);
    }
}

#[test]
fn a_state_machine_that_gets_a_loop_for_each_state() {
    // It makes its own bytes, since only a switch under no test is compiled in this way.
    let folder = Folder::with(include_str!("programs/frames.sig"));
    // Enough rows for several blocks, so that the state also passes from one block to the next.
    let (mut seed, mut frames, mut sum) = (1, 0, 0);
    let (mut has_started, mut left, mut wanted) = (false, 0, "instant,frames,sum\n".to_owned());
    for instant in 1..=20_000 {
        seed = (75 * seed + 74) % 65_537;
        let byte = seed % 9;
        if left > 0 {
            (left, sum, frames) = (left - 1, sum + byte, frames + i32::from(left == 1));
        } else if has_started {
            (has_started, left) = (false, byte + 1);
        } else {
            has_started = byte < 3;
        }
        _ = writeln!(wanted, "{instant},{frames},{sum}");
    }
    assert_eq!(folder.run("main.sig --steps 20000").success(), wanted);
    assert_eq!(folder.run_as_c("main.sig", "--steps 20000").success(), wanted);
}
