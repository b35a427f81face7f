//! Runs the command in a scratch folder, and reads what it prints.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub const EPSIG: &str = env!("CARGO_BIN_EXE_epsig");

/// The warnings that generated C must be free of.
pub const STRICT: &str = "-std=c99 -Wall -Wextra -Wconversion -Wshadow -pedantic -Werror";
const SANITISED: &str = "-fsanitize=address,undefined -fno-sanitize-recover=all";

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The exit status. A command that hangs fails its own test, and holds up no other.
pub fn wait(child: &mut Child) -> i32 {
    let deadline = Instant::now() + Duration::from_secs(300);
    while Instant::now() < deadline {
        if let Some(status) = child.try_wait().unwrap() {
            return status.code().unwrap_or(-1);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    panic!("it hangs");
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self.stdout
    }
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// A folder that holds `main.sig`.
    pub fn with(source: &str) -> Folder {
        let folder = Folder::new();
        folder.write("main.sig", source);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `arguments` are apart by spaces.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command.env("ASAN_OPTIONS", "detect_leaks=0");
        command
    }

    pub fn call(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Outcome {
        let [stdout, stderr] = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        let mut command = self.command(program, arguments);
        command.stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        let status = wait(&mut command.spawn().unwrap());
        let [stdout, stderr] = [stdout, stderr]
            .map(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned());
        Outcome { status, stdout, stderr }
    }

    /// All that a line of shell prints, with `epsig` on its path.
    pub fn shell(&self, line: &str) -> String {
        let folder = Path::new(EPSIG).parent().unwrap().display();
        self.write(".line", format!("exec 2>&1; PATH='{folder}':\"$PATH\"; {line}"));
        self.call("sh", ".line").stdout
    }

    pub fn epsig(&self, arguments: &str) -> Outcome {
        self.call(EPSIG, arguments)
    }

    /// Runs a program on machine code and on the interpreter, and a discrete one under each
    /// plan for threads and as the plain step program that proofs are about. All must agree on
    /// every byte.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Outcome {
        let native = self.epsig(&format!("run {arguments}"));
        assert_eq!(native, self.epsig(&format!("run {arguments} --engine interp --threads 1")));
        let others = [
            ("EPSIG_TEST_PLAN=pipeline", "--threads 3"),
            ("EPSIG_TEST_PLAN=fork", "--threads 3"),
            ("EPSIG_TEST_PLAIN=1", "--engine interp --threads 1"),
        ];
        for (variable, flags) in others.into_iter().filter(|_| !arguments.contains("--until")) {
            let line = format!("{variable} {EPSIG} run {arguments} {flags}");
            assert_eq!(native, self.call("env", &line), "with {variable}");
        }
        native
    }

    /// Builds a program as C under the sanitisers, and runs that.
    #[track_caller]
    pub fn run_as_c(&self, program: &str, arguments: &str) -> Outcome {
        _ = std::fs::remove_dir_all(self.path("c"));
        self.epsig(&format!("build {program} --main --out c")).success();
        let files = std::fs::read_dir(self.path("c"))
            .unwrap()
            .map(|entry| format!("c/{}", entry.unwrap().file_name().display()));
        let sources: Vec<String> = files.filter(|name| name.ends_with(".c")).collect();
        let host = if self.path("host.c").exists() { "host.c" } else { "" };
        self.call(
            "cc",
            &format!("{STRICT} {SANITISED} {} {host} -lm -o c/main", sources.join(" ")),
        )
        .success();
        self.call(self.path("c/main"), arguments)
    }
}

/// A CSV trace with no quoted cell.
pub struct Trace {
    pub names: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Trace {
    pub fn new(csv: &str) -> Trace {
        let mut rows = csv.lines().map(|line| line.split(',').map(str::to_owned).collect());
        Trace { names: rows.next().unwrap_or_default(), rows: rows.collect() }
    }

    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<&str> {
        let place = self.names.iter().position(|other| other == name);
        let place = place.unwrap_or_else(|| panic!("no column `{name}` among {:?}", self.names));
        self.rows.iter().map(|row| &*row[place]).collect()
    }

    /// The cells of one column, in the rows where `signal` is present.
    #[track_caller]
    pub fn where_present(&self, signal: &str, column: &str) -> Vec<&str> {
        let cells = self.column(signal).into_iter().zip(self.column(column));
        cells.filter(|(own, _)| !own.is_empty()).map(|(_, cell)| cell).collect()
    }

    #[track_caller]
    pub fn reals(&self, name: &str) -> Vec<f64> {
        self.where_present(name, name).iter().map(|cell| cell.parse().unwrap()).collect()
    }
}

/// How many random cases to try. `ROUNDS=10` tries ten times as many.
pub fn rounds(usual: u64) -> u64 {
    usual * std::env::var("ROUNDS").map_or(1, |factor| factor.parse().unwrap())
}

/// Says what was being tried if a test fails while this lives.
pub struct OnFailure(pub String);

impl Drop for OnFailure {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}
