//! Random hybrid models, each of which can be written in many ways that mean the same.

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Resets,
    Relays,
    Stack,
    Bowl,
    Tables,
    StiffSwitches,
}

impl Family {
    pub const ALL: [Family; 6] = [
        Family::Resets,
        Family::Relays,
        Family::Stack,
        Family::Bowl,
        Family::Tables,
        Family::StiffSwitches,
    ];

    pub fn has_contacts(self) -> bool {
        matches!(self, Family::Stack | Family::Bowl)
    }

    /// Whether its models go through infinitely many events.
    pub fn has_limit(self) -> bool {
        self.has_contacts() || self == Family::Relays
    }
}

/// How a guard `g` is written.
#[derive(Clone, Copy, Debug)]
pub enum Guard {
    Plain,
    Scaled(f64),
    Squared,
    Cubed,
    Sign,
}

/// How a staircase is written.
#[derive(Clone, Copy, Debug)]
pub enum Jump {
    If,
    Floor,
    Table,
}

/// Everything about a model that must not matter.
#[derive(Clone, Copy, Debug)]
pub struct Wording {
    /// The date until which the model stands still.
    pub start: f64,
    /// How many units of the run make one of the model's time, and one of its states.
    pub time_unit: f64,
    pub state_unit: f64,
    pub guard: Guard,
    pub jump: Jump,
    pub radius_by_hypot: bool,
    pub is_reversed: bool,
    /// The equations of an unrelated island, over `p`, `q` and `r`.
    pub beside: &'static str,
}

impl Wording {
    pub const PLAIN: Wording = Wording {
        start: 0.0,
        time_unit: 1.0,
        state_unit: 1.0,
        guard: Guard::Plain,
        jump: Jump::If,
        radius_by_hypot: false,
        is_reversed: false,
        beside: "p := 0.0 * time | q := p | r := p",
    };
}

/// The model's time between two presences of the output `probe`.
pub const PROBE_INTERVAL: f64 = 0.25;

/// A program with the outputs `x`, `y` and `probe`, which are the same for every wording.
pub fn program(family: Family, seed: u64, wording: Wording) -> String {
    let mut writer =
        Writer { rng: Rng::with_seed(seed), wording, equations: vec![], locals: vec![] };
    match family {
        Family::Resets => writer.adapting_neuron(),
        Family::Relays => writer.friction(),
        Family::Stack => writer.stack(),
        Family::Bowl => writer.bowl(),
        Family::Tables => writer.staircase(),
        Family::StiffSwitches => writer.switched_capacitor(),
    }
    writer.finish()
}

struct Writer {
    rng: Rng,
    wording: Wording,
    equations: Vec<String>,
    locals: Vec<String>,
}

/// The models. Each is written in its own units, with the time `t`.
impl Writer {
    fn adapting_neuron(&mut self) {
        let [drive, leak, gain] =
            [(2.0, 4.0), (0.5, 1.5), (0.1, 0.4)].map(|range| self.draw(range));
        self.event("spike", "up", "x - 1.0");
        self.state("x", &format!("{drive} - {leak} * x - y"), "0.0", &[("0.0", "spike")]);
        self.state("y", "-y", "0.0", &[(&format!("last(y) + {gain}"), "spike")]);
    }

    /// A block that sticks and slips, and a filter on the force of friction.
    fn friction(&mut self) {
        let [push, rate, speed] =
            [(1.2, 1.6), (2.0, 3.0), (-0.1, 0.1)].map(|range| self.draw(range));
        let force = format!("(if {} > 0.0 then 1.0 else -1.0)", self.guard("x"));
        self.state("x", &format!("{push} * sin({rate} * t) - {force}"), &speed, &[]);
        self.state("y", &format!("{force} - y"), "0.0", &[]);
    }

    /// One ball on another, above a floor.
    fn stack(&mut self) {
        let [low, high, kept] = [(0.2, 0.4), (0.6, 0.9), (0.1, 0.5)].map(|range| self.draw(range));
        self.event("lands", "down", "x");
        self.event("meet", "down", "y - x - 0.1");
        let exchange = format!("(1.0 + {kept}) / 2.0 * (last(v) - last(u))");
        let (bounce, lower) = (format!("-{kept} * last(u)"), format!("last(u) + {exchange}"));
        self.state("x", "u", &low, &[]);
        self.state("y", "v", &high, &[]);
        self.state("u", "-9.81", "0.0", &[(&bounce, "lands"), (&lower, "meet")]);
        self.state("v", "-9.81", "0.0", &[(&format!("last(v) - {exchange}"), "meet")]);
    }

    /// A ball that falls into a round bowl, and then swings in it.
    fn bowl(&mut self) {
        let [x, y, kept] = [(0.2, 0.5), (-0.6, -0.3), (0.1, 0.5)].map(|range| self.draw(range));
        let gap =
            if self.wording.radius_by_hypot { "hypot(x, y) - 1.0" } else { "x * x + y * y - 1.0" };
        self.event("hit", "up", gap);
        let impulse = format!("(1.0 + {kept}) * (last(u) * last(x) + last(v) * last(y))");
        self.state("x", "u", &x, &[]);
        self.state("y", "v", &y, &[]);
        self.state("u", "0.0", "0.0", &[(&format!("last(u) - {impulse} * last(x)"), "hit")]);
        self.state("v", "-9.81", "0.0", &[(&format!("last(v) - {impulse} * last(y)"), "hit")]);
    }

    /// A lag behind a staircase of a position that stays in [0, 3).
    fn staircase(&mut self) {
        let [rate, low, rise] = [(1.0, 3.0), (-1.0, 1.0), (0.5, 2.0)].map(|range| self.draw(range));
        let stair = |k: u8| format!("{low} + {k}.0 * {rise}");
        let level = match self.wording.jump {
            Jump::If => {
                let [first, second] = ["x - 1.0", "x - 2.0"].map(|g| self.guard(g));
                let [a, b, c] = [0, 1, 2].map(stair);
                format!("if {first} < 0.0 then {a} else if {second} < 0.0 then {b} else {c}")
            }
            Jump::Floor => format!("{low} + floor(x) * {rise}"),
            Jump::Table => format!("[{}][integer(x)]", [0, 1, 2].map(stair).join(", ")),
        };
        self.state("x", &format!("1.4 * {rate} * cos({rate} * t)"), "1.5", &[]);
        self.state("y", &format!("({level}) - y"), "0.0", &[]);
    }

    /// A capacitor that a closed switch charges very fast, and a filter behind it.
    fn switched_capacitor(&mut self) {
        let [rate, level, decades] =
            [(3.0, 8.0), (0.1, 0.8), (3.5, 4.5)].map(|range| self.draw(range));
        let is_closed = format!("{} > 0.0", self.guard(&format!("sin({rate} * t) - {level}")));
        let charge = format!("(2.0 - x) * exp({decades} * log(10.0))");
        self.state("x", &format!("if {is_closed} then {charge} else -x"), "0.0", &[]);
        self.state("y", "x - y", "0.0", &[]);
    }
}

/// How they are put into words.
impl Writer {
    fn draw(&mut self, (low, high): (f64, f64)) -> String {
        format!("({:.4})", low + (high - low) * self.rng.f64())
    }

    fn guard(&self, level: &str) -> String {
        let g = format!("({:e} * ({level}))", self.wording.state_unit);
        match self.wording.guard {
            Guard::Plain => g,
            Guard::Scaled(factor) => format!("({factor:e} * {g})"),
            Guard::Squared => format!("({g} * abs({g}))"),
            Guard::Cubed => format!("({g} * {g} * {g})"),
            Guard::Sign => format!("sign({g})"),
        }
    }

    fn event(&mut self, name: &str, direction: &str, level: &str) {
        self.equations.push(format!("{name} := {direction}({})", self.guard(level)));
        self.locals.push(format!("event {name};"));
    }

    /// The solver sees the state in the units of the run. `resets` are values with their events.
    fn state(&mut self, name: &str, slope: &str, initial: &str, resets: &[(&str, &str)]) {
        let Wording { time_unit, state_unit, .. } = self.wording;
        let in_run_units = |value: &str| {
            let scaled = ["x", "y", "u", "v"].iter().fold(value.to_owned(), |value, state| {
                let left_limit = format!("(last({state}_run) / {state_unit:e})");
                value.replace(&format!("last({state})"), &left_limit)
            });
            format!("{state_unit:e} * ({scaled})")
        };
        let resets: Vec<String> = resets
            .iter()
            .map(|(value, event)| format!("(({}) when {event})", in_run_units(value)))
            .collect();
        let reset = match resets[..] {
            [] => String::new(),
            _ => format!("reset {}", resets.join(" default ")),
        };
        let slope = format!("if runs then {} / {time_unit:e} else 0.0", in_run_units(slope));
        let initial = in_run_units(initial);
        self.equations.push(format!("der {name}_run := ({slope}) init {initial} {reset}"));
        self.equations.push(format!("{name} := {name}_run / {state_unit:e}"));
        self.locals.push(format!("real {name}_run;"));
        if !["x", "y"].contains(&name) {
            self.locals.push(format!("real {name};"));
        }
    }

    fn finish(mut self) -> String {
        let Wording { start, time_unit, beside, .. } = self.wording;
        self.equations.extend([
            format!("probe := period({:e}, {start:?})", PROBE_INTERVAL * time_unit),
            format!("runs := hold(true when timer({start:?} when initial), false)"),
            format!("t := if runs then (time - {start:?}) / {time_unit:e} else 0.0"),
            beside.to_owned(),
        ]);
        if self.wording.is_reversed {
            self.equations.reverse();
        }
        format!(
            "process P = ( ! real x, y; event probe; )\n  (| {}\n   |) where real t, p, q, r; boolean runs; {} end;",
            self.equations.join("\n   | "),
            self.locals.join(" ")
        )
    }
}
