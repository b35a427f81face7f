//! Inputs that are too large or malformed get a diagnostic, within a cap on memory and time.

use epsig::{Compiler, Engine, Signals};
use fastrand::Rng;
use serde_json::Value;

use crate::support::{Folder, OnFailure, repository, rounds};

fn process(body: &str, locals: &str) -> String {
    format!("process P = ( ? integer x; ! integer y; ) (| {body} |) where {locals} end;")
}

/// Each process calls the one before `calls` times.
fn tower(levels: usize, calls: usize) -> String {
    let level = |k: usize| {
        let body = format!("{}x{}", format!("L{}(", k - 1).repeat(calls), ")".repeat(calls));
        format!("process L{k} = ( ? integer x; ! integer y; ) (| y := {body} |);\n")
    };
    "process L0 = ( ? integer x; ! integer y; ) (| y := x $ init 0 |);\n".to_owned()
        + &String::from_iter((1..=levels).map(level))
}

#[track_caller]
fn refuses(folder: &Folder, arguments: &str, message: &str) {
    let said =
        folder.shell(&format!("ulimit -v 4000000; epsig {arguments} --message-format json >out"));
    let said: Value = serde_json::from_str(&said).unwrap_or_else(|_| panic!("{said:.600}"));
    assert_eq!((&said["code"], &said["kind"]), (&"E1001".into(), &"limit".into()));
    assert!(said["message"].as_str().unwrap().contains(message), "{said}");
    assert!(said["line"].as_u64() >= Some(1));
}

#[test]
fn sizes_of_programs() {
    let arrays: Vec<String> = (0..80).map(|k| format!("(x + {k}) $ 1000000 init 0")).collect();
    for (source, message) in [
        (" ".repeat(33 << 20), "larger than 32 MiB"),
        (process(&format!("y := {}x{}", "(".repeat(5000), ")".repeat(5000)), ""), "1000 levels"),
        (process("y := x", "[2000, 2000]real a;"), "at most 1048576 values"),
        (process(&format!("y := {}", arrays.join(" default ")), ""), "67108864"),
        (tower(21_000, 1), "20000"),
        (process(&format!("y := {}x", "x + ".repeat(8_380_000)), ""), "more than 8000000 tokens"),
    ] {
        refuses(&Folder::with(&source), "check main.sig", message);
    }
}

#[test]
fn a_program_that_doubles_at_each_level() {
    refuses(
        &Folder::with(&tower(40, 2)),
        "check main.sig",
        "4000000 signals, operands, operators and calls",
    );
}

#[test]
fn a_quarter_of_a_million_additions_through_calls_are_within_the_limit() {
    // The one error is found after expansion, and spares the test the later stages.
    let source = tower(18, 2).replace("x $ init 0", "x + 1")
        + "process P = ( ? integer x; ! boolean y; ) (| y := L18(x) |);";
    let said = Folder::with(&source).epsig("check main.sig").stderr;
    assert!(said.contains("`y` needs `boolean`, and is given `integer`"), "{said}");
}

#[test]
fn ordinary_programs_work_in_500_mb_of_address_space() {
    let (folder, examples) = (Folder::new(), repository("examples"));
    for command in [
        "check motor.sig",
        "run motor.sig --until 1 --final",
        "run ../benches/programs/parallel.sig --set N=16 --steps 10 --threads 64",
        "verify level_crossing.sig",
        "synthesize tanks.sig --controllable fill_a,fill_b --always safe --out -",
    ] {
        let line = format!(
            "cd '{}'; ulimit -v 500000; EPSIG_TEST_PLAN=fork epsig {command}; echo status $?",
            examples.display()
        );
        let said = folder.shell(&line);
        assert!(said.ends_with("\nstatus 0\n"), "{command}: {said}");
    }
}

#[test]
fn thousands_of_inputs_that_exclude_each_other() {
    let names = Vec::from_iter((0..6_000).map(|k| format!("a{k}")));
    let source = |more: &str| {
        let (inputs, apart) = (names.join(", "), names.join(" ^# "));
        format!("process P = ( ? event {inputs}, tick; ! ) (| {apart} | {more} |);")
    };
    let program =
        Compiler::new().engine(Engine::Interpreter).compile("main.sig", &source("a7 ^< tick"));
    let mut instance = program.unwrap().instance().unwrap();
    let mut accepts = |given: &[&str]| {
        instance.step(&given.iter().fold(Signals::new(), |all, name| all.with(*name, true))).is_ok()
    };
    assert!(accepts(&["a5999"]) && accepts(&["a7", "tick"]));
    assert!(!accepts(&["a0", "a5999"]) && !accepts(&["a7"]));
}

#[test]
fn an_input_that_a_wide_exclusion_rules_out_is_still_found() {
    let names = Vec::from_iter((0..100).map(|k| format!("a{k}")));
    for k in [0, 50, 99] {
        let (inputs, apart) = (names.join(", "), names.join(" ^# "));
        let source = format!("process P = ( ? event {inputs}; ! ) (| {apart} | a{k} ^< a1 |);");
        let error = Compiler::new().compile("main.sig", &source).err().unwrap();
        let said = Vec::from_iter(error.messages().iter().map(|each| (each.code, &*each.message)));
        assert_eq!(said, [("E0302", &*format!("the input `a{k}` can never be present"))]);
    }
}

#[test]
fn a_clock_that_no_diagram_can_hold() {
    // The middle bit of a product has no small diagram, whatever the order of its variables.
    const BITS: usize = 24;
    let (mut equations, mut locals, mut sum) = (vec![], vec![], vec!["false".to_owned(); BITS]);
    for i in 0..BITS {
        let mut carry = "false".to_owned();
        for (j, bit) in sum.iter_mut().enumerate().skip(i) {
            let (term, [new, out]) =
                (format!("(a{i} and b{})", j - i), ["s", "c"].map(|x| format!("{x}{i}_{j}")));
            equations.push(format!("{new} := {bit} xor {term} xor {carry}"));
            equations
                .push(format!("{out} := ({bit} and {term}) or ({carry} and ({bit} or {term}))"));
            locals.extend([new.clone(), out.clone()]);
            (*bit, carry) = (new, out);
        }
    }
    let inputs = Vec::from_iter((0..BITS).map(|k| format!("a{k}, b{k}"))).join(", ");
    let source = format!(
        "process P = ( ? boolean {inputs}; ! ) (| {} | when {} ^= when a0 |) where boolean {}; end;",
        equations.join("\n | "),
        sum[BITS - 1],
        locals.join(", ")
    );
    refuses(&Folder::with(&source), "check main.sig", "nodes");
}

#[test]
fn a_line_with_no_end() {
    let folder = Folder::with(&process("y := x", ""));
    folder.write("in.csv", format!("x\n{}", "1".repeat(65 << 20)));
    refuses(&folder, "run main.sig --input in.csv", "longer than 67108864 bytes");
}

#[test]
fn long_chains_of_operators_do_not_overflow_the_stack() {
    for (expression, value) in [
        ("x + ".repeat(20_000) + "x", 20_001),
        ("- ".repeat(20_001) + "x", -1),
        ("if x = 0 then 0 else ".repeat(5_000) + "7", 7),
        (format!("{}x{}", "(".repeat(990), ")".repeat(990)), 1),
    ] {
        let folder = Folder::with(&process(&format!("y := {expression}"), ""));
        folder.write("in.csv", "x\n1\n");
        assert_eq!(
            folder.run("main.sig --input in.csv").success(),
            format!("instant,y\n1,{value}\n")
        );
    }
}

/// Swaps, drops and repeats a few of the pieces of a text.
fn mutate<T: Clone>(random: &mut Rng, pieces: &[T], others: &[T]) -> Vec<T> {
    let mut pieces = pieces.to_vec();
    for _ in 0..random.usize(1..4) {
        let (at, from) = (random.usize(..pieces.len()), random.usize(..pieces.len()));
        match random.u8(..5) {
            0 => _ = pieces.remove(at),
            1 => pieces.swap(at, from),
            2 => pieces[at] = pieces[from].clone(),
            3 => pieces.insert(at, others[random.usize(..others.len())].clone()),
            _ => pieces[at] = others[random.usize(..others.len())].clone(),
        }
    }
    pieces
}

#[test]
fn mutated_examples_are_checked_or_refused() {
    let paths =
        std::fs::read_dir(repository("examples")).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|end| end == "sig"));
    let mut sources: Vec<String> =
        paths.map(|path| std::fs::read_to_string(path).unwrap()).collect();
    sources.sort();
    fn words(source: &str) -> Vec<&str> {
        source.split('%').step_by(2).flat_map(str::split_whitespace).collect()
    }
    let all: Vec<&str> = sources.iter().flat_map(|source| words(source)).collect();
    let (mut random, mut accepted) = (Rng::with_seed(8), 0);
    for _ in 0..rounds(1_500) {
        let source = words(&sources[random.usize(..sources.len())]);
        let source = OnFailure(mutate(&mut random, &source, &all).join(" "));
        match Compiler::new().engine(Engine::Interpreter).compile("main.sig", &source.0) {
            Ok(program) => {
                _ = program.instance().and_then(|mut instance| instance.step(&Signals::new()));
                accepted += 1;
            }
            Err(error) => assert!(error.to_string().contains("] Error: ")),
        }
    }
    assert!(accepted > 20, "only {accepted} got past the checks");
}

#[test]
fn mutated_traces_are_read_or_refused() {
    let folder = Folder::with(
        "process P = ( ? real a; [2]short b; char c; enum (on, off) d; ! ) (| a ^= b |);",
    );
    let clean = b"a,b[0],b[1],c,d\n1.5,2,3,x,on\n_,,,\\x2c,#off\n\"2,5\",0,0,,\n";
    let mut random = Rng::with_seed(8);
    for _ in 0..rounds(150) {
        let trace = mutate(&mut random, clean, b"\0\t\r\n \",;._-e9\xff\xfe\xc3\xa0");
        let _trace = OnFailure(trace.escape_ascii().to_string());
        folder.write("in.csv", trace);
        let flag = random.choice(["--input", "--flows"]).unwrap();
        let outcome = folder.epsig(&format!("run main.sig {flag} in.csv --engine interp"));
        assert_eq!(outcome.stderr.contains("] Error: "), [2, 3].contains(&outcome.status));
        assert!([0, 2, 3].contains(&outcome.status), "{outcome:?}");
    }
}

#[test]
fn a_driver_is_built_even_where_flows_are_past_a_limit() {
    let names = Vec::from_iter((0..4_097).map(|k| format!("a{k}")));
    let (inputs, apart) = (names.join(", "), names.join(" ^# "));
    let folder = Folder::with(&format!("process P = ( ? event {inputs}; ! ) (| {apart} |);"));
    folder.write("in.csv", names.join(","));
    refuses(&folder, "run main.sig --flows in.csv", "at most 4096 inputs");
    let built = folder.epsig("build main.sig --main --out .");
    assert!(built.status == 0 && built.stderr.contains("takes no `--flows`"), "{built:?}");
    folder.call("cc", "P.c P_main.c -lm -o driver").success();
    assert_eq!(folder.call(folder.path("driver"), "--input in.csv").success(), "instant\n");
    let refused = folder.call(folder.path("driver"), "--flows in.csv");
    assert_eq!(
        (refused.status, &*refused.stderr),
        (2, "error: this program cannot be run on flows\n")
    );
}
