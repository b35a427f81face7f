//! The verifier against an explicit search of the states, and the controllers that it writes.

use std::collections::BTreeSet;

use epsig::{Compiler, Engine, Instance, Signals, Value};
use fastrand::Rng;

use crate::support::{Folder, OnFailure, Trace, repository, rounds};

/// Two small integers and a boolean, each a memory, driven by a boolean and an optional integer.
fn random_machine(rng: &mut Rng) -> String {
    fn number(rng: &mut Rng, depth: u32) -> String {
        let operands = if depth == 0 {
            [String::new(), String::new()]
        } else {
            [number(rng, depth - 1), number(rng, depth - 1)]
        };
        let ([a, b], k) = (operands, rng.i32(1..5));
        match rng.u8(..if depth == 0 { 4 } else { 13 }) {
            0 => "zm".to_owned(),
            1 => "zn".to_owned(),
            2 => "u".to_owned(),
            3 => format!("(zm + {k})"),
            4 | 5 => format!("({a} + {b})"),
            6 => format!("({a} - {b})"),
            7 => format!("({a} * {b})"),
            8 => format!("({a} / ({b} * 2 + 1))"),
            9 => format!("({a} modulo -{k})"),
            10 => format!("min(abs({a}), -{b})"),
            11 => format!("[{a}, {k}, {b}][zn modulo 3]"),
            _ => format!("(if {} then {a} else {b})", truth(rng, depth - 1)),
        }
    }
    fn truth(rng: &mut Rng, depth: u32) -> String {
        let compared = format!(
            "{} {} {}",
            number(rng, depth),
            rng.choice(["<", "=", ">=", "/="]).unwrap(),
            rng.i32(-2..5)
        );
        format!(
            "({compared} {} {})",
            rng.choice(["and", "or", "xor"]).unwrap(),
            rng.choice(["c", "zf", "not c"]).unwrap()
        )
    }
    format!(
        "process P = ( ? boolean c; integer[-1..1] x; ! integer[0..6] m; integer[-3..4] n; boolean f, bad; )
           (| x ^< c | u := x default (0 when ^c) | m ^= n ^= f ^= c
            | zm := m $ init 0 | zn := n $ init 1 | zf := f $ init false
            | m := {} modulo 7 | n := max(min({}, 4), -3) | f := {}
            | bad := m = {} and n = {} and f
            |) where integer u, zm, zn; boolean zf; end;",
        number(rng, 2), number(rng, 2), truth(rng, 1), rng.i32(0..7), rng.i32(-3..5)
    )
}

/// The first instant at which `bad` can be true, by a breadth-first search.
fn first_bad_instant(start: Instance) -> Option<usize> {
    let (mut seen, mut ring) = (BTreeSet::new(), vec![start]);
    for instant in 1.. {
        let mut next = vec![];
        for (state, choice) in
            ring.iter().flat_map(|state| (0..8).map(move |choice| (state, choice)))
        {
            let inputs = Signals::new().with("c", choice % 2 == 1);
            let mut after = state.clone();
            let outputs = after
                .step(&if choice < 6 { inputs.with("x", choice / 2 - 1) } else { inputs })
                .unwrap();
            if outputs.get("bad") == Some(&Value::Boolean(true)) {
                return Some(instant);
            }
            next.extend(seen.insert(format!("{outputs:?}")).then_some(after));
        }
        ring = Some(next).filter(|next| !next.is_empty())?;
    }
    None
}

#[test]
fn verdicts_agree_with_an_explicit_search() {
    let mut lengths = BTreeSet::new();
    for seed in 0..rounds(60) {
        let source = random_machine(&mut Rng::with_seed(seed));
        let _context = OnFailure(format!("seed {seed}:\n{source}"));
        let program =
            Compiler::new().engine(Engine::Interpreter).compile("random.sig", &source).unwrap();
        let (expected, folder) =
            (first_bad_instant(program.instance().unwrap()), Folder::with(&source));
        let outcome = folder.epsig("verify main.sig --never bad --counterexample in.csv");
        assert_eq!(outcome.status, i32::from(expected.is_some()), "{}", outcome.stderr);
        if let Some(length) = expected {
            let replayed = Trace::new(&folder.run("main.sig --input in.csv").success());
            assert_eq!(
                (replayed.rows.len(), replayed.column("bad").last()),
                (length, Some(&"true"))
            );
        }
        lengths.insert(expected);
    }
    assert!(lengths.contains(&None) && lengths.len() > 3, "{lengths:?}");
}

#[test]
fn mutual_exclusion_right_and_subtly_wrong() {
    let folder = Folder::with(include_str!("programs/peterson.sig"));
    let verdicts = folder.epsig("verify main.sig --never clash").success();
    assert!(verdicts.contains("proved: `clash` is never present"));
    // Yielding the turn before raising the flag lets both in, after three steps each.
    let wrong = "main.sig --set YIELDS_FIRST=true";
    let refuted = folder.epsig(&format!("verify {wrong} --never clash --counterexample in.csv"));
    assert_eq!(refuted.status, 1);
    let replayed = Trace::new(&folder.run(&format!("{wrong} --input in.csv")).success());
    assert_eq!(replayed.column("clash"), ["", "", "", "", "", "true"]);
}

#[test]
fn a_broken_relation_replays_with_its_demanded_inputs() {
    let folder = Folder::with(
        "process P = ( ? integer[1..5] r; ! integer[0..7] n; )
           (| n := r default zn - 1 | zn := n $ init 1 | r ^= when zn = 1 | not (n = 2 and (zn $ init 0) = 4) |)
         where integer[0..7] zn; end;",
    );
    assert_eq!(folder.epsig("verify main.sig --counterexample in.csv").status, 1);
    assert_eq!(folder.read("in.csv"), "instant,r\n1,4\n2,\n3,\n");
    let replayed = folder.run("main.sig --input in.csv");
    assert!(
        replayed.status == 3 && replayed.stderr.contains("is false at instant 3"),
        "{}",
        replayed.stderr
    );
}

/// Synthesizes `safe.sig`, which must then be proved safe.
fn controlled(source: &str, flags: &str, property: &str) -> Folder {
    let folder = Folder::with(source);
    assert_eq!(folder.epsig(&format!("verify main.sig {property}")).status, 1);
    folder.epsig(&format!("synthesize main.sig {flags} {property} --out safe.sig")).success();
    let _context = OnFailure(folder.read("safe.sig"));
    folder.epsig("check safe.sig --deny-warnings").success();
    folder.epsig(&format!("verify safe.sig {property}")).success();
    folder
}

#[test]
fn two_tanks_get_every_safe_request_and_no_other() {
    let folder = controlled(
        &std::fs::read_to_string(repository("examples/tanks.sig")).unwrap(),
        "--controllable fill_a,fill_b",
        "--always safe",
    );
    insta::assert_snapshot!(folder.read("safe.sig"));
    // With both tanks at 1, both taps may open and only one tank can be filled. Any other levels from 1 to 9 will do.
    let wins = |a: i32, b: i32| (1..=9).contains(&a) && (1..=9).contains(&b) && a + b > 2;
    let (mut rng, mut levels, mut inputs) =
        (Rng::with_seed(1), vec![(5, 5)], "fill_a,fill_b,tap_a,tap_b\n".to_owned());
    for t in 0..600 {
        let eagerness = if t / 50 % 2 == 0 { 5 } else { 0 };
        let [fill_a, fill_b, tap_a, tap_b] =
            [eagerness, eagerness, 7, 7].map(|chance| rng.u8(..10) < chance);
        inputs += &format!("{fill_a},{fill_b},{tap_a},{tap_b}\n");
        let after = |(a, b): (bool, bool)| {
            (
                levels[t].0 + 3 * i32::from(a) - i32::from(tap_a),
                levels[t].1 + 3 * i32::from(b) - i32::from(tap_b),
            )
        };
        let preferred =
            [(fill_a, fill_b), (fill_a, !fill_b), (!fill_a, fill_b), (!fill_a, !fill_b)];
        levels.push(
            preferred
                .into_iter()
                .filter(|&fills| fills != (true, true))
                .map(after)
                .find(|&(a, b)| wins(a, b))
                .unwrap(),
        );
    }
    folder.write("in.csv", inputs);
    let printed = folder.run("safe.sig --input in.csv").success();
    let trace = Trace::new(&printed);
    assert_eq!(
        trace
            .reals("a")
            .into_iter()
            .zip(trace.reals("b"))
            .map(|(a, b)| (a as i32, b as i32))
            .collect::<Vec<_>>(),
        levels[1..]
    );
    assert_eq!(folder.run_as_c("safe.sig", "--input in.csv").success(), printed);
}

#[test]
fn events_are_withheld_and_memories_on_other_clocks_are_seen() {
    let source = include_str!("programs/room.sig");
    let folder = controlled(source, "--controllable enter", "--always ok");
    folder.write("in.csv", "enter,leave,door,smoke\nt,,,\n,,open,\nt,,,\nt,,,0.7\nt,,,0.1\nt,,,\nt,t,,\n,t,,\nt,,shut,\n");
    let trace = Trace::new(&folder.run("safe.sig --input in.csv").success());
    assert_eq!(trace.column("people"), ["", "", "1", "", "2", "", "2", "1", ""]);
}

#[test]
fn arrays_of_requests_are_granted_in_order() {
    let source = "process Bus = ( ? [3]boolean wants; ! [3]boolean has; boolean ok; )
        (| has := wants
         | array i to 2 of users := users[?] + (if has[i] then 1 else 0) with users := 0 end
         | ok := users <= 1 and not (has[0] and (has[0] $ 5 init false))
         |) where integer users; end;";
    let folder = controlled(source, "--controllable wants", "--always ok");
    folder
        .write("in.csv", "wants[0],wants[1],wants[2]\n1,1,1\n0,1,1\n0,0,1\n0,0,0\n1,0,1\n1,0,1\n");
    let trace = Trace::new(&folder.run("safe.sig --input in.csv").success());
    let holder = |row: &Vec<String>| row[1..4].iter().position(|cell| cell == "true");
    assert_eq!(
        trace.rows.iter().map(holder).collect::<Vec<_>>(),
        [Some(0), Some(1), Some(2), None, Some(0), Some(2)]
    );
}

#[test]
fn clocks_and_state_variables_follow_the_grants() {
    let counter = "process P = ( ? event a, b; ! integer[0..9] n; boolean ok; )
        (| n := (n $ init 0) + 1 | n ^= a | ok := n <= 2 |);";
    let stock = "process P = ( ? event a, b; ! integer n; boolean ok; )
        (| s ::= s? + 1 when (a ^- b) | s ::= 0 when b | n := s | n ^= a ^+ b | ok := n <= 2
         |) where statevar integer[0..5] s init 0; end;";
    for (source, wanted) in [(counter, ["1", "2", "", "", ""]), (stock, ["1", "2", "", "0", "1"])] {
        let folder = controlled(source, "--controllable a", "--always ok");
        folder.write("in.csv", "a,b\nt,\nt,\nt,\n,t\nt,\n");
        let trace = Trace::new(&folder.run("safe.sig --input in.csv").success());
        assert_eq!(trace.column("n"), wanted);
    }
}

#[test]
fn a_request_sees_memories_whose_clocks_its_grant_decides() {
    let source = "process P = ( ? event a, b; ! boolean x, y; event clash; )
        (| x := not (x $ init false) | x ^= a | y := not (y $ init false) | y ^= b
         | clash := (when (x cell b init false)) ^* (when (y cell a init false)) |);";
    let folder = controlled(source, "--controllable a,b", "--never clash");
    folder.write("in.csv", "a,b\nt,\n,t\nt,t\nt,\n");
    let trace = Trace::new(&folder.run("safe.sig --input in.csv").success());
    assert_eq!(trace.column("x"), ["true", "", "false", ""]);
    assert_eq!(trace.column("y"), ["", "", "true", ""]);
}

#[test]
fn a_controller_says_when_it_is_more_careful_than_it_need_be() {
    let source = |level: &str| {
        format!(
            "process P = ( ? boolean heat; {level} level; ! boolean ok; ) (| ok := not (heat and level * level > 50) |);"
        )
    };
    let doubt = "may refuse a request that is safe";
    let exact = controlled(&source("integer[0..9]"), "--controllable heat", "--always ok");
    assert!(!exact.read("safe.sig").contains(doubt));
    let blind = controlled(&source("short"), "--controllable heat", "--always ok");
    assert!(blind.read("safe.sig").contains(doubt));
}

#[test]
fn a_controller_cannot_see_an_input_that_its_grant_demands() {
    let source = "process P = ( ? boolean open, dirty; ! boolean safe, opened; )
        (| dirty ^= when open | safe := not dirty | opened := open |);";
    let folder = controlled(source, "--controllable open", "--always safe");
    folder.write("in.csv", "open,dirty\nt,\nf,\n");
    let trace = Trace::new(&folder.run("safe.sig --input in.csv").success());
    assert_eq!(trace.column("opened"), ["false", "false"]);
}

#[test]
fn an_event_that_another_input_needs_is_not_withheld() {
    let source = |clash: &str| {
        format!(
            "process P = ( ? event go; boolean data; ! boolean ok; )
               (| ok := (go and data) {clash} |);"
        )
    };
    let flags = "synthesize main.sig --controllable go --always ok --out safe.sig";
    let outcome = Folder::with(&source("")).epsig(flags);
    assert!(outcome.status == 1 && outcome.stderr.contains("[E0903]"), "{outcome:?}");
    let folder = Folder::with(&source("or not data"));
    folder.epsig(flags).success();
    folder.write("in.csv", "go,data\nt,f\n");
    assert_eq!(folder.run("safe.sig --input in.csv").success(), "instant,ok\n1,true\n");
}

#[test]
fn a_controlled_program_keeps_clocks_that_define_each_other() {
    let folder = Folder::with(include_str!("programs/mutual_clocks.sig"));
    folder.epsig("synthesize main.sig --controllable i --always ok --out safe.sig").success();
    folder.write("in.csv", "tick,i\nt,t\nt,f\n");
    for program in ["main.sig", "safe.sig"] {
        let trace = folder.run(&format!("{program} --input in.csv")).success();
        assert_eq!(trace, "instant,k,same,ok\n1,1,true,true\n2,1,true,true\n");
    }
}

#[test]
fn a_controlled_program_starts_within_its_ranges() {
    let source = "process P = ( ? boolean go; integer[1..5] x; ! integer y; boolean ok; )
        (| y := (x when go) $ init any | ok := not (go and x = 5) |);";
    let folder = controlled(source, "--controllable go", "--always ok");
    folder.write("in.csv", "go,x\nt,3\nt,5\nt,2\n");
    let trace = Trace::new(&folder.run("safe.sig --input in.csv").success());
    assert_eq!(trace.column("y"), ["1", "", "3"]);
}

#[test]
fn a_start_with_no_first_instant_hides_no_verdict_on_the_others() {
    let folder = Folder::with(
        "process P = ( ? boolean a; ! integer[0..3] d; )
           (| d := d $ init any | d ^= a | assert(d /= 2) |);",
    );
    let outcome = folder.epsig("verify main.sig --reachable a");
    assert_eq!((outcome.status, &*outcome.stdout), (1, "proved: `a` can be true, at instant 1\n"));
}

#[test]
fn a_controlled_program_that_can_halt_is_written_with_a_warning() {
    let folder = Folder::with(
        "process P = ( ? boolean a; ! boolean o; )
           (| o := a or z | z := o $ init false | assert(not z) |) where boolean z; end;",
    );
    let outcome = folder.epsig("synthesize main.sig --controllable a --out safe.sig");
    let warning = "[W0901] Warning: the controlled program can halt after instant 1";
    assert!(outcome.status == 0 && outcome.stderr.contains(warning), "{outcome:?}");
    assert!(folder.epsig("verify safe.sig").stderr.contains("[E0902]"));
}
