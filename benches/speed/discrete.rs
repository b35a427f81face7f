//! Discrete programs against plain C, and the cost of reading, writing and starting.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};

use crate::measure::{header, once, race, scratch, time};

const CC: &str = "cc -std=c99 -O2 -fwhole-program -I.";

pub fn instants() {
    header("Program | Plain C, an instant | Generated C | `run --final` | Peak memory");
    for (name, title, steps) in [
        ("modes", "Mode controller", 100_000_000),
        ("fir", "64-tap FIR", 20_000_000),
        ("decimator", "Multi-rate decimator", 100_000_000),
        ("protocol", "Protocol state machine", 200_000_000),
        ("idle", "1,000 mostly idle sub-clocks", 50_000_000),
    ] {
        once(&format!("epsig build @/benches/programs/{name}.sig --out ."));
        once(&format!("{CC} @/benches/baselines/generated.c -o generated"));
        once(&format!("{CC} @/benches/baselines/{name}.c -o plain"));
        let [plain, generated, native] = race([
            &format!("./plain {steps}"),
            &format!("./generated {steps}"),
            &format!("epsig run @/benches/programs/{name}.sig --final --steps {steps} --threads 1"),
        ]);
        assert_eq!([generated.last(0), native.last(1)], [plain.last(0), plain.last(0)]);
        println!(
            "| {title} | {} | {:.2}x | {:.2}x | {:.0} MB |",
            time(plain.seconds / f64::from(steps)),
            generated.seconds / plain.seconds,
            native.seconds / plain.seconds,
            native.megabytes
        );
    }
}

/// What `copy.sig` does, as a bare loop that trusts its input.
pub fn copy(from: &str, to: &str) {
    let mut input = BufReader::with_capacity(1 << 16, File::open(from).unwrap());
    let mut output = BufWriter::with_capacity(1 << 16, File::create(to).unwrap());
    let (mut line, mut integers, mut reals) =
        (String::new(), itoa::Buffer::new(), ryu::Buffer::new());
    let mut put = |text: &str| output.write_all(text.as_bytes()).unwrap();
    input.read_line(&mut line).unwrap();
    put("instant,m,y,c\n");
    for instant in 1u64.. {
        line.clear();
        if input.read_line(&mut line).unwrap() == 0 {
            break;
        }
        let (n, rest) = line.split_once(',').unwrap();
        let (x, b) = rest.split_once(',').unwrap();
        put(integers.format(instant));
        put(",");
        put(integers.format(n.parse::<i32>().unwrap() + 1));
        put(",");
        put(reals.format(2.0 * x.parse::<f64>().unwrap()));
        put(if b.starts_with('t') { ",false\n" } else { ",true\n" });
    }
}

pub fn rows() {
    let (mut file, mut random) =
        (BufWriter::new(File::create(scratch("in.csv")).unwrap()), fastrand::Rng::with_seed(1));
    writeln!(file, "n,x,b").unwrap();
    for _ in 0..10_000_000 {
        writeln!(file, "{},{:.6},{}", random.i32(-9999..9999), 100.0 * random.f64(), random.bool())
            .unwrap();
    }
    drop(file);
    let [bare, ours] = race([
        "self --copy in.csv bare.csv",
        "epsig run @/benches/programs/copy.sig --input in.csv --output ours.csv",
    ]);
    once("cmp bare.csv ours.csv");
    once("rm in.csv bare.csv ours.csv");
    header("Work | Bare parse and print | `run` | Peak memory");
    println!(
        "| 10 million rows in and out | {} | {:.2}x | {:.0} MB |\n",
        time(bare.seconds),
        ours.seconds / bare.seconds,
        ours.megabytes
    );
    header("Trace written as SVG | Peak memory");
    for (title, steps) in [("1 million", 1_000_000), ("100 million", 100_000_000)] {
        let run = once(&format!(
            "epsig run @/benches/programs/modes.sig --steps {steps} --output long.svg"
        ));
        println!("| {title} instants | {:.0} MB |", run.megabytes);
    }
}

pub const SMALL: [&str; 6] = [
    "counter.sig --input @/examples/inputs/counter.csv",
    "stopwatch.sig --input @/examples/inputs/stopwatch.csv",
    "voter.sig --input @/examples/inputs/voter.csv",
    "thermostat.sig --until 40",
    "ball.sig --until 5",
    "motor.sig --until 2",
];

pub fn start() {
    header("Example | `epsig --version` | `run`, from start to exit");
    for example in SMALL {
        let [bare, run] = race(["epsig --version", &format!("epsig run @/examples/{example}")]);
        let name = example.split(' ').next().unwrap();
        println!("| `{name}` | {} | {:.1}x |", time(bare.seconds), run.seconds / bare.seconds);
    }
}
