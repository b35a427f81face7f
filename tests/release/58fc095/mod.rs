//! What was written against release 58fc095 still works. This folder is frozen: see its README.

// A lint of a later toolchain must not force an edit.
#![allow(warnings, clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]

mod api;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

/// How far a real of a timed trace may move, as a fraction of the largest value in its column.
/// The solver keeps each step within 1e-6, and this allows a hundred such errors to add up.
const RELATIVE: f64 = 1e-4;
/// The same allowance on the solver's absolute tolerance of 1e-9, for a column that is near zero.
const ABSOLUTE: f64 = 1e-7;

fn frozen() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/58fc095")
}

/// An empty folder for what a test writes.
fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("release-58fc095").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

#[derive(Clone, Debug, PartialEq)]
enum Cell {
    /// Must be the same text.
    Exact(String),
    /// Must be within the tolerance.
    Real(f64),
}

/// A real is written with a point or an exponent, which tells it from an integer.
fn cell(text: &str) -> Cell {
    match text.parse::<f64>() {
        Ok(real) if real.is_finite() && text.contains(['.', 'e']) => Cell::Real(real),
        _ => Cell::Exact(text.to_owned()),
    }
}

/// The lines of CSV or JSONL, cut so that each piece of punctuation is a cell too.
fn text_rows(text: &str) -> Vec<Vec<Cell>> {
    const PUNCTUATION: [char; 4] = [',', ':', '}', '\n'];
    let mut rows = vec![];
    for line in text.split_inclusive('\n') {
        let mut row = vec![];
        for piece in line.split_inclusive(PUNCTUATION) {
            let value = piece.trim_end_matches(PUNCTUATION);
            row.extend([cell(value), Cell::Exact(piece[value.len()..].to_owned())]);
        }
        rows.push(row);
    }
    rows
}

/// The header of a VCD, and then the tick and the value of every variable at each timestamp.
/// Whether a real that barely moves is written again depends on its last bit, so the values are
/// compared, and not the changes.
fn vcd_rows(text: &str) -> Result<Vec<Vec<Cell>>, String> {
    let (header, body) = text.split_once("$enddefinitions $end\n").ok_or("no VCD header")?;
    let variables = header.lines().filter(|line| line.trim_start().starts_with("$var"));
    let codes: Vec<&str> = variables.filter_map(|line| line.split_whitespace().nth(3)).collect();
    let mut rows = vec![vec![Cell::Exact(header.to_owned())]];
    let mut row = vec![Cell::Exact(String::new()); 1 + codes.len()];
    for (number, line) in body.lines().enumerate() {
        let unreadable = || format!("cannot read `{line}`");
        if let Some(tick) = line.strip_prefix('#') {
            if number > 0 {
                rows.push(row.clone());
            }
            row[0] = Cell::Real(tick.parse::<u64>().map_err(|_| unreadable())? as f64);
            continue;
        }
        let (value, code) =
            line.split_once(' ').or(line.split_at_checked(1)).ok_or_else(unreadable)?;
        let place = codes.iter().position(|known| *known == code).ok_or_else(unreadable)?;
        row[1 + place] = match value.strip_prefix('r').map(str::parse::<f64>) {
            Some(Ok(real)) if real.is_finite() => Cell::Real(real),
            _ => Cell::Exact(value.to_owned()),
        };
    }
    rows.push(row);
    Ok(rows)
}

fn compare_timed(name: &str, found: &str, stored: &str) -> Result<(), String> {
    let (found, stored) = match name.ends_with(".vcd") {
        true => (vcd_rows(found)?, vcd_rows(stored)?),
        false => (text_rows(found), text_rows(stored)),
    };
    let tolerance = |column: usize| {
        let sizes = stored.iter().map(|row| match row.get(column) {
            Some(Cell::Real(real)) => real.abs(),
            _ => 0.0,
        });
        RELATIVE * sizes.fold(0.0, f64::max) + ABSOLUTE
    };
    for (number, (new, old)) in found.iter().zip(&stored).enumerate() {
        if new.len() != old.len() {
            return Err(format!("row {} has another number of cells", number + 1));
        }
        for (column, (new, old)) in new.iter().zip(old).enumerate() {
            let agrees = match (new, old) {
                (Cell::Real(new), Cell::Real(old)) => (new - old).abs() <= tolerance(column),
                _ => new == old,
            };
            if !agrees {
                return Err(format!("row {} has {new:?} in place of {old:?}", number + 1));
            }
        }
    }
    if found.len() != stored.len() {
        return Err(format!("{} rows in place of {}", found.len(), stored.len()));
    }
    Ok(())
}

/// Runs one line of `commands.txt`.
fn replay(line: &str) -> Result<(), String> {
    let mut command = line;
    let [name, comparison, status] = [(); 3].map(|()| {
        let (word, rest) = command.split_once(' ').unwrap();
        command = rest.trim_start();
        word
    });
    let folder = scratch(name);
    for shared in ["examples", "programs", "expected"] {
        std::os::unix::fs::symlink(frozen().join(shared), folder.join(shared)).unwrap();
    }
    let output = Command::new("bash")
        .args(["-e", "-o", "pipefail", "-c"])
        .arg(format!("epsig() {{ \"$EPSIG\" \"$@\"; }}; {command}"))
        .env("EPSIG", env!("CARGO_BIN_EXE_epsig"))
        .current_dir(&folder)
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let found = String::from_utf8_lossy(&output.stdout);
    let stored = || fs::read_to_string(frozen().join("expected").join(name)).unwrap();
    let verdict = match comparison {
        _ if output.status.code() != Some(status.parse().unwrap()) => Err(output.status.to_string()),
        "status" => Ok(()),
        "bytes" if output.stdout == stored().as_bytes() => Ok(()),
        "bytes" => Err(format!("it differs from expected/{name}")),
        "timed" => compare_timed(name, &found, &stored()),
        _ => panic!("no comparison is called `{comparison}`"),
    };
    let said = String::from_utf8_lossy(&output.stderr);
    verdict.map_err(|why| format!("{line}\n{why}\n{found}{said}"))
}

#[test]
fn commands_give_what_the_release_gave() {
    let lines = include_str!("commands.txt").lines();
    let commands = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    let failures: Vec<String> = commands.filter_map(|line| replay(line).err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn timed_traces_may_differ_in_their_last_digits_only() {
    let csv = "time,eps,x,e\n0.0,0,10.0,\n1.0,1,0.0,true\n";
    let agrees = |old, new| compare_timed("a.csv", &csv.replace(old, new), csv).is_ok();
    assert!(agrees("1.0,1,0.0", "0.99999,1,-1e-4"));
    for (old, new) in [
        ("1.0,", "1.001,"),
        (",1,", ",2,"),
        ("10.0", "10.01"),
        ("10.0", "10"),
        ("10.0", "NaN"),
        ("true", ""),
        (",x", ",y"),
        ("\n", "\r\n"),
        ("1.0,1,0.0,true\n", ""),
    ] {
        assert!(!agrees(old, new), "{new:?} passes for {old:?}");
    }

    let vcd = "$var real 64 ! x $end\n$enddefinitions $end\n#0\nr1 !\n#1000000\n";
    let agrees = |old, new| compare_timed("a.vcd", &vcd.replace(old, new), vcd).is_ok();
    assert!(agrees("#1000000\n", "#1000001\nr1.00001 !\n"));
    for (old, new) in [("#1000000", "#1001000"), ("r1 ", "r1.001 "), (" x ", " y ")] {
        assert!(!agrees(old, new), "{new:?} passes for {old:?}");
    }
}
