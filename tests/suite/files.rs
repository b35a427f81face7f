//! Files as people save them, streams that end early, and the formats of traces.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use encoding_rs::WINDOWS_1252;
use serde_json::{Value, json};

use crate::support::{EPSIG, Folder, OnFailure, Trace, wait};

const ECHO: &str = "% Écho à l'identique, 5 € %
process P = ( ? real débit; integer n; boolean on; ! real x; integer k; boolean b; )
  (| x := débit | k := n | b := on |);
";
const CLEAN: &str = "débit,n,on\n1.5,3,true\n_,-2,false\n";
const ECHOED: &str = "instant,x,k,b\n1,1.5,3,true\n2,,-2,false\n";
const ENDLESS: &str = "process P = ( ! integer n, m; ) (| n := (n $ init 0) + 1 | m := -n |);";
const FOR_EVER: &str = "run main.sig --steps 1000000000000";

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        text.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        WINDOWS_1252.encode(text).0.into(),
    ]
}

#[test]
fn any_encoding_and_any_line_end() {
    let folder = Folder::new();
    for end in ["\n", "\r\n", "\r"] {
        let [sources, traces] = [ECHO, CLEAN].map(|text| encodings(&text.replace('\n', end)));
        for (source, trace) in sources.iter().zip(&traces) {
            folder.write("main.sig", source);
            folder.write("in.csv", trace);
            assert_eq!(folder.run("main.sig --input in.csv").success(), ECHOED);
        }
    }
}

#[test]
fn traces_from_spreadsheets() {
    let folder = Folder::with(ECHO);
    for trace in [
        "débit;n;on\n1,5;3;TRUE\n;-2;FALSE",
        "débit\tn\ton\n1,5\t3.0\tt\n⊥\t-2\tf\n",
        "\"débit\",\"n\",\"on\"\n\"1,5\",\"3\",\"1\"\n\"\",\"-2\",\"0\"\n",
        " ON , N , Débit \n True , +3 , 15e-1 \n False , -2 , _ \n",
        "Bench 4, Monday,\n\ninstant,débit,n,on,\n1,1.5,3,true,\n,,,,\n\n2,,-2,false,\n\n",
    ] {
        let _trace = OnFailure(trace.to_owned());
        folder.write("in.csv", trace);
        let outcome = folder.run("main.sig --input in.csv");
        assert_eq!((&*outcome.stdout, &*outcome.stderr), (ECHOED, ""));
    }
}

#[test]
fn a_doubtful_cell_is_named_and_the_rows_before_it_are_kept() {
    let folder = Folder::with(ECHO);
    for (row, code, column, cause) in [
        (
            "\"1,500\",1,t",
            "E0602",
            1,
            "column `débit`: cannot read `1,500`: the file writes decimals with both",
        ),
        (
            "1.0,\"1,000\",t",
            "E0602",
            5,
            "column `n`: cannot read `1,000`: expected an integer, with no mark",
        ),
        (
            "1.0,3000000000,t",
            "E0602",
            5,
            "column `n`: cannot read `3000000000`: expected an integer from",
        ),
        ("1e999,1,t", "E0602", 1, "column `débit`: cannot read `1e999`: this is too large"),
        ("1.0,1,2", "E0602", 7, "column `on`: cannot read `2`: expected `true` or `false`"),
        ("1,5,1,t", "E0603", 1, "the number of cells is 4 in the row and 3 in the header"),
        ("1.0,1", "E0603", 1, "the number of cells is 2 in the row and 3 in the header"),
        ("\"1.0,1,t", "E0603", 1, "a quote is opened and not closed"),
    ] {
        folder.write("in.csv", format!("{CLEAN}{row}\n"));
        let outcome = folder.run("main.sig --input in.csv --message-format json");
        let said: Value = serde_json::from_str(&outcome.stderr).unwrap();
        assert_eq!(json!([said["code"], said["line"], said["column"]]), json!([code, 4, column]));
        assert!(said["message"].as_str().unwrap().contains(cause), "{said}");
        assert_eq!((outcome.status, &*outcome.stdout), (3, ECHOED));
    }
}

#[test]
fn flows_from_polychrony() {
    let folder = Folder::with(ECHO);
    folder.write("data/Rdébit.dat", "1.5 0.25d1\r\n");
    folder.write("data/Rn.dat", "  3\n\n-2\t7");
    folder.write("data/Ron.dat", "1 0 1");
    let trace = folder.run("main.sig --flows data").success();
    assert_eq!(trace, "instant,x,k,b\n1,1.5,3,true\n2,2.5,-2,false\n");
}

#[test]
fn a_row_on_a_pipe_is_answered_before_the_next_is_read() {
    let folder = Folder::with(ECHO);
    let mut command = folder.command(EPSIG, "run main.sig --input -");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let mut answers = BufReader::new(output).lines();
    for (row, answer) in CLEAN.lines().zip(ECHOED.lines()) {
        writeln!(input, "{row}").unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), answer);
    }
    drop(input);
    assert_eq!(wait(&mut child), 0);
}

#[cfg(unix)]
#[test]
fn an_interrupt_or_a_closed_pipe_ends_a_run_cleanly() {
    let folder = Folder::with(ENDLESS);
    for interrupts in [true, false] {
        let mut command = folder.command(EPSIG, &format!("{FOR_EVER} --output - --output n.svg"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut output, mut trace) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        output.read_line(&mut trace).unwrap();
        if interrupts {
            folder.shell(&format!("kill -INT {}", child.id()));
            output.read_to_string(&mut trace).unwrap();
            let n = trace.lines().count() - 1;
            assert!(trace.ends_with(&format!("\n{n},{n},-{n}\n")));
        }
        drop(output);
        assert_eq!(wait(&mut child), if interrupts { 130 } else { 0 });
        assert_eq!(child.wait_with_output().unwrap().stderr, b"");
        assert!(folder.read("n.svg").ends_with("</svg>\n"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let folder = Folder::with(ENDLESS);
    for format in ["csv", "jsonl", "vcd", "svg", "html"] {
        std::os::unix::fs::symlink("/dev/full", folder.path(&format!("full.{format}"))).unwrap();
        let outcome = folder.epsig(&format!("run main.sig --steps 3 --output full.{format}"));
        assert_eq!(outcome.status, 2);
        assert!(outcome.stderr.contains(&format!("full.{format}: No space left")), "{outcome:?}");
    }
}

#[cfg(unix)]
#[test]
fn termination_and_hang_up_finish_every_file() {
    let folder = Folder::with(ENDLESS);
    let run = format!("{EPSIG} {FOR_EVER} --output - --output n.svg --output n.vcd");
    // `timeout` sends its signal twice, and `nohup` wants a hang-up to be ignored.
    for (program, signals, status) in
        [("env", "TERM TERM", 143), ("env", "HUP", 129), ("nohup", "HUP TERM", 143)]
    {
        let mut child = folder.command(program, &run).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, mut trace) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        output.read_line(&mut trace).unwrap();
        folder.shell(&format!("for s in {signals}; do kill -$s {}; sleep 0.1; done", child.id()));
        output.read_to_string(&mut trace).unwrap();
        assert_eq!(wait(&mut child), status);
        let n = trace.lines().count() - 1;
        assert!(trace.ends_with(&format!("\n{n},{n},-{n}\n")));
        assert!(folder.read("n.svg").ends_with("</svg>\n"));
        assert!(folder.read("n.vcd").ends_with(&format!("\n#{}\nbz \"\nbz #\n", n + 1)));
    }
}

#[cfg(unix)]
#[test]
fn an_output_never_replaces_a_file_that_is_in_use() {
    const MODULE: &str = "module Gate = function Pass = ( ? a; ! b; ) (| b := a |); end;";
    let source = "use Gate; process P = ( ? boolean on; ! boolean b; ) (| b := Pass(on) |);";
    let folder = Folder::with(source);
    let files =
        [("main.sig", source), ("Gate.sig", MODULE), ("in.csv", "on\nt\n"), ("Ron.dat", "1")];
    files.iter().for_each(|(name, text)| folder.write(name, text));
    folder.shell(
        "ln in.csv hard.csv; ln -s in.csv soft.csv; ln Ron.dat flow.csv; ln -s Gate.sig P.h",
    );
    for command in [
        "run main.sig --input in.csv --output ./in.csv",
        "run main.sig --input in.csv --output hard.csv",
        "run main.sig --input in.csv --output soft.csv",
        "run main.sig --input - --output in.csv <in.csv",
        "run main.sig --flows . --output flow.csv",
        "run main.sig --input in.csv --output n.csv --output ./n.csv",
        "synthesize main.sig --controllable on --always b --out Gate.sig",
        "synthesize - --include . --controllable on --always b --out main.sig <main.sig",
        "verify main.sig --always b --counterexample Gate.sig",
        "build main.sig --out .",
    ] {
        let said = folder.shell(&format!("epsig {command}; echo $?"));
        assert!(
            said.ends_with("would overwrite a file that this command already uses\n2\n"),
            "{command}: {said}"
        );
        files.iter().for_each(|(name, text)| assert_eq!(folder.read(name), *text, "{command}"));
        assert!(!folder.path("n.csv").exists());
    }
}

#[cfg(unix)]
#[test]
fn standard_output_is_never_a_file_that_is_in_use() {
    let source = "process P = ( ? boolean on; ! boolean b; ) (| b := on |);";
    let folder = Folder::with(source);
    let files = [("main.sig", source), ("in.csv", "on\nt\n"), ("old.csv", "old\n")];
    files.iter().for_each(|(name, text)| folder.write(name, text));
    for command in [
        "run main.sig --input in.csv >>in.csv",
        "run main.sig --input - <in.csv >>in.csv",
        "run main.sig --input in.csv --output old.csv --output - >>old.csv",
        "verify main.sig --always b --counterexample old.csv >>old.csv",
        "verify main.sig >>main.sig",
        "synthesize main.sig --controllable on --always b --out - >>main.sig",
        "check main.sig >>main.sig",
        "clocks main.sig >>main.sig",
        "graph main.sig >>main.sig",
    ] {
        let said = folder.shell(&format!("epsig {command}; echo $?"));
        assert!(said.ends_with("a file that this command already uses\n2\n"), "{command}: {said}");
        files.iter().for_each(|(name, text)| assert_eq!(folder.read(name), *text, "{command}"));
    }
    // A device loses nothing, nor does a stream on which nothing is written.
    folder.write("alone.sig", ENDLESS);
    for command in [
        "run alone.sig --steps 1 --input /dev/null >/dev/null",
        "run main.sig --input in.csv --output old.csv >old.csv",
    ] {
        let said = folder.shell(&format!("epsig {command}"));
        assert!(!said.contains("already uses"), "{command}: {said}");
    }
    assert_eq!(folder.read("old.csv"), "instant,b\n1,true\n");
}

#[test]
fn no_output_is_touched_unless_all_can_be_opened() {
    let folder = Folder::with(ENDLESS);
    let old = "a longer text than the trace that is to take its place\n";
    folder.write("old.csv", old);
    let run = "run main.sig --steps 1 --output old.csv --output new.csv";
    let outcome = folder.epsig(&format!("{run} --output none/x.svg"));
    assert!(
        outcome.status == 2 && outcome.stderr.contains("cannot write none/x.svg"),
        "{outcome:?}"
    );
    assert_eq!((&*folder.read("old.csv"), folder.path("new.csv").exists()), (old, false));
    folder.epsig(run).success();
    assert_eq!(folder.read("old.csv"), "instant,n,m\n1,1,-1\n");
}

#[test]
fn signals_named_like_the_stamp_get_columns_of_their_own() {
    let folder = Folder::with(
        "process P = ( ! real time, eps; ) (| der time := 0.0 init 5.0 | eps := time + 1.0 |);",
    );
    let outputs = "--output t.csv --output t.jsonl --output t.vcd";
    folder.epsig(&format!("run main.sig --until 1 --final {outputs}")).success();
    assert_eq!(folder.read("t.csv"), "time,eps,time_,eps_\n1.0,0,5.0,6.0\n");
    assert_eq!(folder.read("t.jsonl"), "{\"time\":1.0,\"eps\":0,\"time_\":5.0,\"eps_\":6.0}\n");
    assert_eq!(folder.read("t.vcd").matches(" eps $end").count(), 1);
    // The trace feeds a program whose inputs have those names.
    folder.write(
        "next.sig",
        "process Q = ( ? real time, eps; ! real sum; ) (| sum := hold(time + eps, 0.0) |);",
    );
    let next = folder.run("next.sig --input t.csv --until 1");
    assert_eq!((Trace::new(&next.stdout).reals("sum").pop(), &*next.stderr), (Some(11.0), ""));
}

#[test]
fn characters_that_xml_forbids_reach_no_picture() {
    let source = "process P = ( ? event e; ! string s; event f; )
        (| s := \"a\u{fffe}\u{ffff}\u{1}b\" when e | f := when (s = \"\u{1b}\u{fffe}\") |);";
    let folder = Folder::with(source);
    folder.write("in.csv", "e\nt\n");
    folder.epsig("run main.sig --input in.csv --output t.svg --output t.html").success();
    let graph = folder.epsig("graph main.sig").success();
    assert!(folder.read("t.svg").contains("a???b") && graph.contains(r#"s = \"??\""#), "{graph}");
    for text in [folder.read("t.svg"), folder.read("t.html"), graph] {
        assert!(!text.contains(['\u{1}', '\u{1b}', '\u{fffe}', '\u{ffff}']));
    }
}

#[test]
fn strings_stay_text_in_every_format() {
    const TEXT: &str = "=<b>$end & \"";
    let folder = Folder::with(&format!("process P = ( ! string s; ) (| s := {TEXT:?} |);"));
    let outputs =
        ["csv", "jsonl", "vcd", "svg", "html"].map(|format| format!("--output t.{format}"));
    folder.epsig(&format!("run main.sig --steps 1 {}", outputs.join(" "))).success();
    assert_eq!(folder.read("t.csv"), "instant,s\n1,\"'=<b>$end & \"\"\"\n");
    assert_eq!(
        serde_json::from_str::<Value>(&folder.read("t.jsonl")).unwrap(),
        json!({"instant": 1, "s": TEXT})
    );
    assert!(folder.read("t.vcd").contains(r#"s=<b>\044end\040&\040" "#));
    assert!(folder.read("t.svg").contains("=&lt;b&gt;$end"));
    assert!(!folder.read("t.html").contains("<b>"));
}

#[test]
fn a_plot_of_a_long_run_is_small_and_keeps_a_spike() {
    let source = "process P = ( ! real y; ) (| n := (n $ init 0) + 1
        | y := if n = 123457 then 900.0 else sin(real(n)) |) where integer n; end;";
    let folder = Folder::with(source);
    folder.epsig("run main.sig --steps 300000 --output y.svg").success();
    let plot = folder.read("y.svg");
    assert!(plot.len() < 300_000 && plot.contains("\n800\n"), "the axis goes up to the spike");
}

#[test]
fn any_value_can_be_plotted() {
    let folder = Folder::with("process P = ( ? real x; ! real y; ) (| y := x |);");
    for values in [
        "",
        "_",
        "0",
        "NaN inf",
        "1.7e308 -1.7e308",
        "5e-324 0",
        "1 1.0000000000000002",
        "1e-200 3e-200",
    ] {
        folder.write("in.csv", format!("x\n{}\n", values.replace(' ', "\n")));
        folder.epsig("run main.sig --input in.csv --output y.svg").success();
        let plot = folder.read("y.svg");
        assert!(plot.ends_with("</svg>\n") && !plot.contains("NaN"), "{values}");
    }
}

#[test]
fn every_command_has_an_example() {
    let folder = Folder::new();
    let help = folder.epsig("--help").success();
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names: Vec<&str> = commands.map_while(|line| line.split_whitespace().next()).collect();
    assert_eq!(names.len(), 11);
    for name in names.iter().filter(|name| **name != "help") {
        assert!(
            folder
                .epsig(&format!("{name} --help"))
                .success()
                .contains(&format!("\n  epsig {name} "))
        );
    }
}
