//! Uses every public item of the library, with its types written out, so that a change to one
//! does not compile.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex};

use epsig::network::{
    Component, ComponentError, Executive, Failure, Id, Inputs, Link, LinkId, Moment, Network,
    Process, Topology,
};
use epsig::{
    Compiler, Date, Duration, Engine, Error, Instance, Message, Program, Settings, Signals, Solver,
    Value,
};

use super::{frozen, scratch};

/// Does not compile unless each type has the traits.
macro_rules! implements {
    ($($ty:ty: [$($bounds:tt)*],)*) => {
        $(const _: fn() = || {
            fn has<T: $($bounds)*>() {}
            has::<$ty>();
        };)*
    };
}

implements! {
    Compiler: [Clone + Debug + Default + Send + Sync],
    Program: [Clone + Debug + Send + Sync],
    Instance: [Clone + Send + Sync],
    Error: [Clone + std::error::Error + Send + Sync + 'static],
    Message: [Clone + Debug + Display + Eq + Send + Sync],
    Settings: [Copy + Debug + Send + Sync],
    Signals: [Clone + Debug + Default + PartialEq + Send + Sync],
    Value: [Clone + Debug + PartialEq + Send + Sync],
    Value: [From<bool> + From<i32> + From<i64> + From<f64> + for<'a> From<&'a str>],
    Engine: [Copy + Debug + Default + Eq + Send + Sync],
    Solver: [Copy + Debug + Default + Eq + Send + Sync],
    Date: [Copy + Debug + Display + Ord + Send + Sync],
    Duration: [Copy + Debug + Display + Ord + Send + Sync],
    Id: [Copy + Debug + Ord + Hash + Send + Sync],
    LinkId: [Copy + Debug + Ord + Hash + Send + Sync],
    Link<f64>: [Send + Sync],
    Moment: [Copy + Debug + Send + Sync],
    Inputs<f64>: [Clone + Debug + Default + Send + Sync],
    ComponentError: [std::error::Error + Send + Sync + 'static],
    Process: [Component<Value = Signals>],
    Network<f64>: [Default + Component<Value = f64>],
    Box<dyn Component<Value = f64>>: [Component<Value = f64>],
}

const _: fn(Failure) -> Box<dyn std::error::Error + Send + Sync> = |failure| failure;

fn example(name: &str) -> PathBuf {
    frozen().join("examples").join(name)
}

#[test]
fn discrete_programs_step() -> Result<(), Error> {
    assert_eq!(Engine::default(), Engine::Native);
    for engine in [Engine::Native, Engine::Interpreter] {
        let compiler: Compiler =
            Compiler::new().engine(engine).include(frozen().join("programs/modules"));
        let program: Program = compiler.compile_file(frozen().join("programs/quotient.sig"))?;
        let (name, is_timed, summary): (&str, bool, String) =
            (program.name(), program.is_timed(), program.summary());
        assert_eq!((name, is_timed), ("Quotient", false));
        assert!(summary.contains("Quotient"));

        let mut instance: Instance = program.instance()?;
        let error: Error = instance.step(&Signals::new().with("x", 0)).unwrap_err();
        assert_eq!(error.messages()[0].code, "E0701");
        let outputs: Signals = instance.clone().step(&Signals::new().with("x", 5i64))?;
        let present: Vec<(&str, &Value)> = outputs.iter().collect();
        assert_eq!(present, [("y", &Value::Integer(10i64))]);
        assert!(instance.step(&Signals::default())?.is_empty());
    }
    Ok(())
}

#[test]
fn values_keep_their_types() -> Result<(), Error> {
    let mut echo = Compiler::new().compile_file(frozen().join("programs/echo.sig"))?.instance()?;
    let inputs = Signals::new().with("b", true).with("r", 0.5).with("light", "green");
    let outputs = echo.step(&inputs.with(String::from("c"), Value::Char(b'a')))?;
    let (boolean, real): (Option<&Value>, Option<f64>) = (outputs.get("b2"), outputs.real("r2"));
    assert_eq!((boolean, real), (Some(&Value::Boolean(true)), Some(0.5)));
    assert_eq!(outputs.get("r2"), Some(&Value::Real(0.5f64)));
    assert_eq!(outputs.get("c2"), Some(&Value::Char(b'a')));
    assert_eq!(outputs.get("light2"), Some(&Value::Text(Arc::<str>::from("green"))));
    assert_eq!(outputs.get("i2"), None);
    Ok(())
}

#[test]
fn messages_have_codes_and_places() -> Result<(), Error> {
    let source = "process P = ( ! integer y; ) (| y := x |);";
    let error = Compiler::new().compile("p.sig", source).unwrap_err();
    let messages: &[Message] = error.messages();
    let Message { severity, code, kind, message, file, line, column, signals, .. } =
        messages[0].clone();
    let class: [&'static str; 3] = [severity, code, kind];
    let place: (String, usize, usize) = (file, line, column);
    let (message, signals): (String, Vec<String>) = (message, signals);
    assert_eq!(class, ["error", "E0201", "name"]);
    assert_eq!(place, ("p.sig".to_owned(), 1, 38));
    assert_eq!(signals, ["x"]);
    assert!(!message.is_empty() && error.to_string().contains(&message));

    let warned = Compiler::new().compile_file(frozen().join("programs/warned.sig"))?;
    let warnings: &[Message] = warned.warnings();
    assert_eq!(warnings[0].code, "W0201");
    Ok(())
}

#[test]
fn external_models_link() -> Result<(), Error> {
    let folder = scratch("api_link");
    let model = "double celsius(int reading) { return reading / 2.0; }";
    std::fs::write(folder.join("model.c"), model).unwrap();
    let mut cc = Command::new("cc");
    cc.args(["-shared", "-fPIC", "model.c", "-o", "model.so"]).current_dir(&folder);
    assert!(cc.status().unwrap().success());
    // SAFETY: the function above has the interface that oven.sig declares.
    let compiler = unsafe { Compiler::new().link(folder.join("model.so")) };
    let mut oven = compiler.compile_file(example("hosts/c/oven.sig"))?.instance()?;
    assert_eq!(oven.step(&Signals::new().with("reading", 41))?.real("temperature"), Some(20.5));
    Ok(())
}

#[test]
fn timed_programs_simulate() -> Result<(), Error> {
    let Settings {
        until, sample, events, solver, rtol, atol, step, quantum, cascade_limit, threads, ..
    } = Settings::until(2.0);
    let reals: [f64; 4] = [until, rtol, atol, quantum];
    let unset: (Option<f64>, Option<f64>, Option<usize>) = (sample, step, threads);
    assert_eq!(reals, [2.0, 1e-6, 1e-9, 1e-4]);
    assert_eq!(unset, (None, None, None));
    assert_eq!((events, solver, cascade_limit), (true, Solver::default(), 100_000u64));
    assert_eq!(solver, Solver::Auto);

    let lag = Compiler::new().compile_file(frozen().join("programs/lag.sig"))?;
    let inputs: [(f64, Signals); 1] = [(0.0, Signals::new().with("temperature", 1.0))];
    use Solver::{Auto, Bdf, Euler, Qss1, Qss2, Rk45};
    for solver in [Auto, Rk45, Bdf, Qss1, Qss2, Euler] {
        let mut settings = Settings::until(1.0);
        (settings.solver, settings.step) = (solver, Some(1e-4));
        (settings.sample, settings.events) = (Some(0.5), false);
        let mut dates = vec![];
        let notes: Vec<Message> = lag.simulate(&settings, &inputs, |date: Date, row: &Signals| {
            // Ten times the quantum and the step, for the methods of first order.
            assert!((row.real("seen").unwrap() - 1.0 + (-date.time()).exp()).abs() < 1e-3);
            dates.push(date.time());
        })?;
        assert_eq!((dates, notes), (vec![0.0, 0.5, 1.0], vec![]), "{solver:?}");
    }

    let compiler = Compiler::new().process("SlidingMode").set("Y0", "0.5");
    let sliding = compiler.compile_file(example("cascades.sig"))?;
    let notes = sliding.simulate(&Settings::until(0.75), &[], |_, _| {})?;
    assert_eq!(notes[0].code, "N0801");
    Ok(())
}

#[test]
fn dates_are_exact() {
    let sum: Duration = Duration::new(0.1) + Duration::new(0.2) + Duration::EPSILON;
    let date: Date = Date::START + sum;
    let parts: [(f64, i64); 2] = [(sum.time(), sum.eps()), (date.time(), date.eps())];
    assert_eq!(parts, [(0.3, 1); 2]);
    assert_eq!(date - Date::new(0.3, 0i64), Duration::ZERO.plus_eps(1i64));
    assert_eq!(sum - sum, Duration::ZERO);
    assert_eq!(date + Duration::FOREVER, Date::NEVER);
    assert_eq!(date.to_string(), "0.3 + ε");
}

/// Sends the time once a second, and shows it in between. It defines every method.
struct Clock {
    started: Option<Date>,
}

impl Component for Clock {
    type Value = f64;

    fn time_to_sample(&self) -> Duration {
        Duration::FOREVER
    }

    fn time_to_output(&self) -> Duration {
        Duration::new(1.0).plus_eps(-1)
    }

    fn next_dates(&self, since: Date) -> (Date, Date) {
        (since + self.time_to_sample(), since + self.time_to_output())
    }

    fn start(&mut self, date: Date) {
        self.started = Some(date);
    }

    fn continuous_output(&mut self, at: Moment) -> Result<Option<f64>, Failure> {
        Ok(Some(at.date.time()))
    }

    fn discrete_output(&mut self, at: Moment) -> Result<Vec<f64>, Failure> {
        let (since, elapsed): (Date, Duration) = (at.since, at.elapsed());
        Ok(vec![(since + elapsed).time()])
    }

    fn transition(&mut self, _: Moment, _: &Inputs<f64>) -> Result<(), Failure> {
        Ok(())
    }
}

/// Keeps what reaches it, and fails at its third event. It defines only what it must.
#[derive(Default)]
struct Log {
    events: Vec<(usize, f64)>,
    samples: Vec<(usize, f64)>,
    to_cut: Option<LinkId>,
}

impl Component for Log {
    type Value = f64;

    fn transition(&mut self, _: Moment, inputs: &Inputs<f64>) -> Result<(), Failure> {
        let (events, samples): (&Vec<(usize, f64)>, &Vec<(usize, f64)>) =
            (&inputs.events, &inputs.samples);
        self.events.extend(events);
        self.samples.extend(samples);
        if self.events.len() < 3 { Ok(()) } else { Err("full".into()) }
    }
}

impl Executive for Log {
    fn rewire(&mut self, _: Id, topology: &mut Topology<f64>) -> Result<(), Failure> {
        if let Some(link) = self.to_cut.take() {
            topology.unlink(link);
        }
        Ok(())
    }
}

#[test]
fn networks_run_and_rewire() -> Result<(), ComponentError> {
    let mut network: Network<f64> = Network::new();
    network.set_threads(2usize);
    let clock: Id = network.topology().add("clock", Clock { started: None });
    let out: LinkId = network.topology().link(Link::events(clock, Id::OUTSIDE));
    let log: Id = network.add_executive("log", Log { to_cut: Some(out), ..Log::default() });
    let topology: &mut Topology<f64> = network.topology();
    topology.link(Link::events(clock, log).port(1usize).map(|time: &f64| Some(10.0 * time)));
    topology.link(Link::samples(clock, log).port(2));
    let spare = topology.add(String::from("spare"), Log::default());
    topology.remove(spare);
    assert!(topology.get::<Log>(spare).is_none());

    let sent: Vec<(Date, f64)> = network.run_until(Date::new(2.5, 0))?;
    assert_eq!(sent, [(Date::new(1.0, -1), 1.0)]);
    assert_eq!(network.topology().get::<Clock>(clock).unwrap().started, Some(Date::START));
    let seen: &Log = network.topology().get(log).unwrap();
    assert_eq!(seen.events, [(1, 10.0), (1, 20.0)]);
    assert_eq!(seen.samples, [(2, 1.0), (2, 2.0)]);

    let ComponentError { component, date, cause, .. } =
        network.run_until(Date::new(4.0, 0)).unwrap_err();
    let (component, date, cause): (String, Date, Failure) = (component, date, cause);
    assert_eq!((&*component, date.time(), &*cause.to_string()), ("log", 3.0, "full"));
    Ok(())
}

#[test]
fn a_process_sends_its_events() -> Result<(), Failure> {
    let ball = Compiler::new().compile_file(example("ball.sig"))?;
    let process: Process = ball.process(&Settings::until(5.0), &Signals::new())?;
    let mut network = Network::new();
    let id = network.topology().add("ball", process);
    network.topology().link(Link::events(id, Id::OUTSIDE));
    let sent = network.run_until(Date::new(1.0, 0))?;
    assert_eq!(sent.len(), 1);
    assert!((sent[0].0.time() - (2.0f64 / 9.81).sqrt()).abs() < 1e-4);
    assert_eq!(sent[0].1.get("bounce"), Some(&Value::Boolean(true)));
    network.run_until(Date::new(5.0, 0))?;
    let notes: &[Message] = network.topology().get::<Process>(id).unwrap().notes();
    assert_eq!(notes[0].code, "N0801");
    Ok(())
}

static PRINTED: Mutex<Vec<String>> = Mutex::new(vec![]);

/// Keeps what the example below prints.
macro_rules! println {
    ($($words:tt)*) => {
        super::PRINTED.lock().unwrap().push(format!($($words)*))
    };
}

#[path = "examples/platoon.rs"]
mod platoon;

#[test]
fn the_platoon_settles() -> Result<(), Failure> {
    platoon::main()?;
    let printed = PRINTED.lock().unwrap();
    let gaps = printed.last().unwrap().strip_prefix("  240 s: 5 vehicles, gaps").unwrap();
    let gaps: Vec<f64> = gaps.split_whitespace().map(|gap| gap.parse().unwrap()).collect();
    // GAP + HEADWAY * CRUISE is 30 m, and the positions are near 6 km, of which 1e-4 is 0.6 m.
    assert!(gaps.len() == 4 && gaps.iter().all(|gap| (gap - 30.0).abs() <= 0.6), "{gaps:?}");
    Ok(())
}
