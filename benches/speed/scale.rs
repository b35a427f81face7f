//! How checking, compiling and proving grow with the size of a program.

use crate::measure::{header, once, race, scratch, time};

/// A title, and a program of about this many equations.
type Family = (&'static str, fn(usize) -> String);

const FAMILIES: [Family; 5] = [
    ("Chain of instances", |size| {
        let n = size / 2;
        let stage = "process Stage = ( ? integer a; ! integer b; ) (| b := a + (b $ init 0) |);";
        let body = each(1, n, " | ", |k| format!("s{k} := Stage(s{})", k - 1));
        process("integer s0", n, &body, stage)
    }),
    ("Nested sub-clocks", |n| {
        let body = each(1, n, " | ", |k| format!("s{k} := s{0} + 1 when s{0} > {k}", k - 1));
        process("integer s0", n, &body, "")
    }),
    ("Unrelated input clocks", |n| {
        let body = each(1, n, " | ", |k| format!("s{k} := x{k} + (s{k} $ init 0)"));
        let [inputs, outputs] = ["x", "s"].map(|name| each(1, n, ", ", |k| format!("{name}{k}")));
        format!("process P = ( ? integer {inputs}; ! integer {outputs}; ) (| {body} |);")
    }),
    ("Wide `default` merge", |n| {
        let body = each(1, n, " | ", |k| format!("s{k} := x{k} default s{}", k - 1));
        process(&format!("integer s0, {}", each(1, n, ", ", |k| format!("x{k}"))), n, &body, "")
    }),
    ("Small state machines", |size| {
        let n = size / 5;
        let machine = "process Machine = ( ? integer a; ! integer b; )
          (| was := state $ init #idle
           | state := (#busy when was = #idle when a > 0) default (#done when was = #busy) default #idle
           | state ^= a
           | b := (a + 1 when state = #done) default a
           |) where type State = enum (idle, busy, done); State was, state; end;";
        process(
            "integer s0",
            n,
            &each(1, n, " | ", |k| format!("s{k} := Machine(s{})", k - 1)),
            machine,
        )
    }),
];

fn each(first: usize, last: usize, between: &str, text: impl Fn(usize) -> String) -> String {
    Vec::from_iter((first..=last).map(text)).join(&format!("\n{between}"))
}

/// A process whose output is the last of the signals s1 to sn.
fn process(inputs: &str, n: usize, body: &str, models: &str) -> String {
    let locals = each(1, n - 1, ", ", |k| format!("s{k}"));
    format!(
        "process P = ( ? {inputs}; ! integer s{n}; ) (| {body} |) where integer {locals}; {models} end;"
    )
}

fn write_both(source: fn(usize) -> String) {
    for (name, size) in [("small.sig", 10_000), ("large.sig", 100_000)] {
        std::fs::write(scratch(name), source(size)).unwrap();
    }
}

pub fn check() {
    header("`check` of 100,000 equations | Time | Ratio to 10,000 | Peak memory | Ratio to 10,000");
    for (title, source) in FAMILIES {
        write_both(source);
        let [small, large] = race(["epsig check small.sig", "epsig check large.sig"]);
        println!(
            "| {title} | {} | {:.1}x | {:.0} MB | {:.1}x |",
            time(large.seconds),
            large.seconds / small.seconds,
            large.megabytes,
            large.megabytes / small.megabytes
        );
    }
}

pub fn cc() {
    header("100,000 equations | `build` | `cc -O2` | Ratio to 10,000 | Peak memory");
    for (title, source) in FAMILIES {
        write_both(source);
        let [_, build] =
            ["small", "large"].map(|name| once(&format!("epsig build {name}.sig --out {name}")));
        // The large one takes minutes, in which the speed of a shared machine drifts.
        let [before, large, after] =
            ["small", "large", "small"].map(|name| once(&format!("cc -std=c99 -O2 -c {name}/P.c")));
        println!(
            "| {title} | {} | {} | {:.1}x | {:.0} MB |",
            time(build.seconds),
            time(large.seconds),
            2.0 * large.seconds / (before.seconds + after.seconds),
            large.megabytes
        );
    }
}

pub fn proofs() {
    header("Proof | N = 8 | N = 16 | N = 32 | N = 64");
    for (title, claim) in [
        ("Round-robin arbiter", "arbiter.sig --always exclusive,prompt"),
        ("FIFO", "fifo.sig --always consistent"),
    ] {
        let cells = [8, 16, 32, 64].map(|size| {
            let proof = once(&format!("epsig verify @/examples/{claim} --set N={size}"));
            format!("{}, {:.0} MB", time(proof.seconds), proof.megabytes)
        });
        println!("| {title} | {} |", cells.join(" | "));
    }
}
