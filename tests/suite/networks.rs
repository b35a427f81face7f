//! What Barros claims of HyFlow, and compiled processes as its components.

use epsig::network::{
    Component, Executive, Failure, Id, Inputs, Link, LinkId, Moment, Network, Process, Topology,
};
use epsig::{Compiler, Date, Duration, Settings, Signals, Value};

use crate::support::{EPSIG, Folder, repository};

type Rule = Box<dyn FnMut(Moment, &Inputs<i64>) -> Result<Option<(Duration, i64)>, Failure> + Send>;

/// Each transition decides what it sends next, and how long after. It shows what it sent last.
struct Node {
    next: Option<(Duration, i64)>,
    shown: i64,
    rule: Rule,
}

fn node(
    first: Option<(Duration, i64)>,
    mut rule: impl FnMut(Moment, &Inputs<i64>) -> Option<(Duration, i64)> + Send + 'static,
) -> Node {
    Node { next: first, shown: 0, rule: Box::new(move |at, inputs| Ok(rule(at, inputs))) }
}

/// Sends one value, once.
fn pulse(after: Duration, value: i64) -> Node {
    node(Some((after, value)), |_, _| None)
}

/// Answers at once with a function of the sum of what it gets.
fn mealy(answer: impl Fn(i64) -> Option<i64> + Send + 'static) -> Node {
    node(None, move |_, inputs| {
        let sum = inputs.events.iter().map(|event| event.1).reduce(|a, b| a + b)?;
        Some((Duration::ZERO, answer(sum)?))
    })
}

impl Component for Node {
    type Value = i64;

    fn time_to_output(&self) -> Duration {
        self.next.map_or(Duration::FOREVER, |next| next.0)
    }

    fn continuous_output(&mut self, _: Moment) -> Result<Option<i64>, Failure> {
        Ok(Some(self.shown))
    }

    fn discrete_output(&mut self, _: Moment) -> Result<Vec<i64>, Failure> {
        Ok(self.next.map(|next| next.1).into_iter().collect())
    }

    fn transition(&mut self, at: Moment, inputs: &Inputs<i64>) -> Result<(), Failure> {
        self.next = (self.rule)(at, inputs)?;
        self.shown = self.next.map_or(self.shown, |next| next.1);
        Ok(())
    }
}

/// Links each component to the next, and the last to the outside.
fn chain<V: Clone + Send + Sync>(network: &mut Network<V>, ids: &[Id]) {
    for (&from, &to) in ids.iter().zip(ids[1..].iter().chain([&Id::OUTSIDE])) {
        network.topology().link(Link::events(from, to));
    }
}

#[test]
fn a_long_run_is_shared_among_threads_and_gives_the_same_trace() {
    let folder = Folder::new();
    for (flags, plan) in [
        ("Chain --steps 150000 --final", "pipelined stages on 2"),
        ("Wide --steps 1500", "branches of each instant on 2"),
    ] {
        let program = repository("benches/programs/parallel.sig");
        let line = format!("{EPSIG} run {} --process {flags} --stats --threads", program.display());
        // Whether a run lasts long enough to get its plan depends on the machine, so one is given it.
        let [one, two, planned] =
            [format!("{line} 1"), format!("{line} 2"), format!("EPSIG_TEST_PLAN=best {line} 2")]
                .map(|line| folder.call("env", &line));
        assert!(one.stderr.contains("schedule: one thread\n"), "{}", one.stderr);
        assert!(planned.stderr.contains(plan), "{}", planned.stderr);
        let trace = one.success();
        assert!(two.success() == trace && planned.success() == trace);
    }
}

#[test]
fn a_mealy_machine_answers_in_infinitesimal_time() {
    let mut network = Network::new();
    let ids = [
        network.topology().add("source", pulse(Duration::new(2.0), 5)),
        network.topology().add("double", mealy(|x| Some(2 * x))),
    ];
    chain(&mut network, &ids);
    assert_eq!(network.run_until(Date::NEVER).unwrap(), [(Date::new(2.0, 1), 10)]);
}

#[test]
fn a_loop_needs_no_delay() {
    let mut network = Network::new();
    let countdown = || mealy(|x| (x > 0).then_some(x - 1));
    let ids = [pulse(Duration::new(1.0), 5), countdown(), countdown()]
        .map(|node| network.topology().add("node", node));
    chain(&mut network, &ids);
    network.topology().link(Link::events(ids[2], ids[1]));
    assert_eq!(
        network.run_until(Date::NEVER).unwrap(),
        [(Date::new(1.0, 2), 3), (Date::new(1.0, 4), 1)]
    );
}

#[test]
fn a_time_advance_of_seven_less_epsilon_takes_effect_at_seven() {
    let mut network = Network::new();
    let seven = Duration::new(7.0).plus_eps(-1);
    let early = network
        .topology()
        .add("early", node(Some((seven, 0)), |_, _| Some((Duration::FOREVER, 1))));
    for eps in [-1, 0] {
        let mut is_first = true;
        let report = move |_, inputs: &Inputs<i64>| {
            std::mem::take(&mut is_first).then(|| (Duration::new(1.0), inputs.samples[0].1))
        };
        let sampler = network
            .topology()
            .add("sampler", node(Some((Duration::new(7.0).plus_eps(eps), -1)), report));
        network.topology().link(Link::samples(early, sampler));
        network
            .topology()
            .link(Link::events(sampler, Id::OUTSIDE).map(|&seen| (seen >= 0).then_some(seen)));
    }
    assert_eq!(
        network.run_until(Date::NEVER).unwrap(),
        [(Date::new(8.0, 0), 0), (Date::new(8.0, 1), 1)]
    );
}

#[test]
fn simultaneous_transitions_do_not_depend_on_their_order() {
    // At each whole time, every node of a ring takes the value that its neighbour had.
    let run = |order: &[usize], threads: usize| {
        let mut network = Network::new();
        network.set_threads(threads);
        let second = Duration::new(1.0).plus_eps(-1);
        let mut ids = vec![Id::OUTSIDE; order.len()];
        for &k in order {
            let take = move |_, inputs: &Inputs<i64>| Some((second, inputs.samples[0].1));
            ids[k] = network
                .topology()
                .add("node", Node { shown: k as i64, ..node(Some((second, 0)), take) });
        }
        (0..ids.len()).for_each(|k| {
            _ = network.topology().link(Link::samples(ids[(k + 1) % ids.len()], ids[k]))
        });
        network.run_until(Date::new(3.0, 0)).unwrap();
        ids.iter()
            .map(|&id| network.topology().get::<Node>(id).unwrap().shown)
            .collect::<Vec<i64>>()
    };
    let mut order: Vec<usize> = (0..3_000).collect();
    let rotated: Vec<i64> = (0..3_000).map(|k| (k + 3) % 3_000).collect();
    assert_eq!(run(&order, 1), rotated);
    fastrand::Rng::with_seed(1).shuffle(&mut order);
    assert_eq!(run(&order, 4), rotated);
}

struct Boss<F>(F);

impl<F: Send> Component for Boss<F> {
    type Value = i64;

    fn transition(&mut self, _: Moment, _: &Inputs<i64>) -> Result<(), Failure> {
        Ok(())
    }
}

impl<F: FnMut(&mut Topology<i64>) + Send> Executive for Boss<F> {
    fn rewire(&mut self, _: Id, topology: &mut Topology<i64>) -> Result<(), Failure> {
        self.0(topology);
        Ok(())
    }
}

#[test]
fn an_event_that_deletes_its_own_link_still_arrives() {
    let mut network = Network::new();
    let every_second = node(Some((Duration::new(1.0), 7)), |_, _| Some((Duration::new(1.0), 8)));
    let [source, echo] =
        [every_second, mealy(Some)].map(|node| network.topology().add("node", node));
    let link: LinkId = network.topology().link(Link::events(source, echo));
    let boss = network
        .add_executive("boss", Boss(move |topology: &mut Topology<i64>| topology.unlink(link)));
    network.topology().link(Link::events(source, boss));
    chain(&mut network, &[echo]);
    assert_eq!(network.run_until(Date::new(5.0, 0)).unwrap(), [(Date::new(1.0, 1), 7)]);
}

#[test]
fn the_executive_adds_and_removes_nested_networks() {
    let mut network = Network::new();
    let clock = network.topology().add(
        "clock",
        node(Some((Duration::new(1.0), 1)), |at, _| {
            Some((Duration::new(1.0).plus_eps(-1), at.date.time() as i64 + 1))
        }),
    );
    let (mut factor, mut present) = (1, None);
    let replace = move |topology: &mut Topology<i64>| {
        factor *= 10;
        let (mut inner, factor) = (Network::new(), factor);
        let ids = [Id::OUTSIDE, inner.topology().add("scale", mealy(move |x| Some(factor * x)))];
        chain(&mut inner, &ids);
        let greeter = inner.topology().add("greeter", pulse(Duration::new(0.5), -factor));
        chain(&mut inner, &[greeter]);
        let id = topology.add("inner", inner);
        topology.link(Link::events(clock, id));
        topology.link(Link::events(id, Id::OUTSIDE));
        present.replace(id).into_iter().for_each(|old| topology.remove(old));
    };
    let boss = network.add_executive("boss", Boss(replace));
    network.topology().link(Link::events(clock, boss).map(|&tick| (tick % 2 == 1).then_some(tick)));
    // The first inner network gets the third tick, but is gone before it can answer.
    let events = [(1.5, -10), (2.0, 20), (3.5, -100), (4.0, 400)]
        .map(|(time, value)| (Date::new(time, 1), value));
    assert_eq!(network.run_until(Date::new(4.5, 0)).unwrap(), events);
}

#[test]
fn a_failure_or_a_panic_names_its_component() {
    let failing =
        Node { rule: Box::new(|_, _| Err("out of fuel".into())), ..pulse(Duration::new(2.0), 0) };
    let panicking = node(Some((Duration::new(2.0), 0)), |_, _| panic!("no wheel"));
    let backwards = node(Some((Duration::new(2.0), 0)), |_, _| Some((Duration::new(-1.0), 0)));
    let causes =
        ["out of fuel", "it panicked: no wheel", "its time advance is negative or not a number"];
    for (culprit, cause) in [failing, panicking, backwards].into_iter().zip(causes) {
        let (mut inner, mut outer) = (Network::new(), Network::new());
        inner.topology().add("bystander", pulse(Duration::new(2.0), 0));
        inner.topology().add("truck", culprit);
        outer.topology().add("convoy", inner);
        let error = outer.run_until(Date::NEVER).unwrap_err();
        assert_eq!(error.to_string(), format!("`convoy/truck` failed at time 2.0: {cause}"));
    }
}

fn process(source: &str, sample: Option<f64>, first: Signals) -> Process {
    let mut settings = Settings::until(100.0);
    settings.sample = sample;
    Compiler::new().compile("part.sig", source).unwrap().process(&settings, &first).unwrap()
}

#[test]
fn a_discrete_controller_and_a_timed_plant_close_a_loop() {
    let plant = "process Plant = ( ? real u; ! real x; event half; ) (| der x := u init 0.0 | half := up(x - 0.6) |);";
    let controller = "process Controller = ( ? real x; ! real u; ) (| u := 1.0 - x |);";
    let mut network = Network::new();
    let plant = network.topology().add("plant", process(plant, None, Signals::new().with("u", 0)));
    let controller =
        network.topology().add("controller", process(controller, Some(0.5), Signals::new()));
    network.topology().link(Link::samples(plant, controller));
    chain(&mut network, &[controller, plant]);
    chain(&mut network, &[controller]);
    let events = network.run_until(Date::new(1.2, 0)).unwrap();
    // Each sample halves the error, and x = 0.5 + 0.5·(t - 0.5) reaches 0.6 at 0.7.
    let wanted = [(0.0, Some(1.0)), (0.5, Some(0.5)), (0.7, None), (1.0, Some(0.25))];
    assert_eq!(events.len(), wanted.len(), "{events:?}");
    for ((date, signals), (time, u)) in events.iter().zip(wanted) {
        assert!(
            (date.time() - time).abs() < 1e-12
                && (signals.real("u").unwrap_or(0.0) - u.unwrap_or(0.0)).abs() < 1e-12,
            "{events:?}"
        );
        assert_eq!(signals.get("half"), u.is_none().then_some(&Value::Boolean(true)));
    }
}

#[test]
fn a_process_that_joins_late_has_its_own_time_and_its_own_errors() {
    let source = "process P = ( ! real t; integer q; ) (| t := time when period(1.0) | q := 2 / (2 - integer(t)) |);";
    let mut network = Network::new();
    network.run_until(Date::new(0.25, 0)).unwrap();
    let late = network.topology().add("late", process(source, None, Signals::new()));
    chain(&mut network, &[late]);
    let sent = |t: f64, q: i32| (Date::new(t + 0.25, 1), Signals::new().with("t", t).with("q", q));
    assert_eq!(network.run_until(Date::new(2.0, 0)).unwrap(), [sent(0.0, 1), sent(1.0, 2)]);
    let error = network.run_until(Date::new(3.0, 0)).unwrap_err();
    assert_eq!((&*error.component, error.date), ("late", Date::new(2.25, 1)));
    assert_eq!(
        error.cause.downcast_ref::<epsig::Error>().unwrap().messages()[0].message,
        "division by zero at time 2.0"
    );
}

#[test]
fn misuse_of_the_library_is_an_error() {
    let program = Compiler::new()
        .compile("p.sig", "process P = ( ? [2]short v; ! short y; ) (| y := v[0] |);")
        .unwrap();
    let mut instance = program.instance().unwrap();
    let mut refusal =
        |inputs: Signals| instance.step(&inputs).unwrap_err().messages()[0].message.clone();
    assert_eq!(refusal(Signals::new().with("w", 1)), "the program has no input `w`");
    assert_eq!(
        refusal(Signals::new().with("v[0]", 40_000)),
        "Integer(40000) does not fit the input `v[0]`"
    );
    assert_eq!(
        refusal(Signals::new().with("v[0]", 1)),
        "`v[1]` is missing, though the rest of its signal is given"
    );
    assert_eq!(
        program.simulate(&Settings::until(1.0), &[], |_, _| {}).unwrap_err().messages()[0].code,
        "E0207"
    );
    assert!(
        Compiler::new()
            .compile_file("nowhere.sig")
            .unwrap_err()
            .to_string()
            .contains("cannot read nowhere.sig")
    );
}
