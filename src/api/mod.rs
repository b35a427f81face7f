//! The library's interface: compile a source, then step it, simulate it, or put it in a network.

mod instance;
mod process;
mod signals;
mod simulation;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use epsig_lang::{Code, Diagnostic, Selection, Sources};

use crate::backend::{Engine, Externals};
use crate::files::{Folders, read_source};
use crate::pipeline::{self, Checked, Request};
use crate::report::{Message, Renderer};
use crate::run::faults::Faults;
use crate::run::timed::Assembly;
pub use instance::Instance;
pub use process::Process;
pub use signals::{Signals, Value};
pub use simulation::Settings;

/// Why a program was rejected, or why it stopped. It displays as the command line shows it.
#[derive(Clone, Debug)]
pub struct Error(Vec<Message>);

/// How to read a program: what the command line's flags say.
///
/// ```
/// use epsig::{Compiler, Signals, Value};
///
/// let source = "process Gain = { real K; } ( ? real x; ! real y; ) (| y := K * x |);";
/// let gain = Compiler::new().set("K", "2.5").compile("gain.sig", source)?;
/// let outputs = gain.instance()?.step(&Signals::new().with("x", 4.0))?;
/// assert_eq!(outputs.get("y"), Some(&Value::Real(10.0)));
/// # Ok::<(), epsig::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    selection: Selection,
    include: Vec<PathBuf>,
    link: Vec<PathBuf>,
    engine: Engine,
}

/// A checked program. Clones share it, and its machine code is made once for all its instances.
#[derive(Clone)]
pub struct Program(Arc<Compiled>);

struct Compiled {
    checked: Checked,
    warnings: Vec<Message>,
    externals: Externals,
    engine: Engine,
    discrete: OnceLock<Arc<instance::Code>>,
    timed: OnceLock<Arc<Assembly>>,
    /// The same, for the solvers with quantised states.
    quantised: OnceLock<Arc<Assembly>>,
    columns: OnceLock<Arc<[signals::Columns; 2]>>,
}

impl Compiler {
    pub fn new() -> Compiler {
        Compiler::default()
    }

    /// Names the main process.
    #[must_use]
    pub fn process(mut self, name: &str) -> Compiler {
        self.selection.process = Some(name.to_owned());
        self
    }

    /// Gives a static parameter the value of a SIGNAL expression.
    #[must_use]
    pub fn set(mut self, parameter: &str, value: &str) -> Compiler {
        self.selection.parameters.push((parameter.to_owned(), value.to_owned()));
        self
    }

    /// Also looks for modules in this folder.
    #[must_use]
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Compiler {
        self.include.push(folder.into());
        self
    }

    /// Takes external models from a shared library.
    ///
    /// # Safety
    ///
    /// The library's code runs in this process, so each model must have the interface that the
    /// program declares for it.
    #[must_use]
    pub unsafe fn link(mut self, library: impl Into<PathBuf>) -> Compiler {
        self.link.push(library.into());
        self
    }

    #[must_use]
    pub fn engine(self, engine: Engine) -> Compiler {
        Compiler { engine, ..self }
    }

    /// Messages call the source `name`, and modules are looked for beside that path.
    pub fn compile(&self, name: &str, source: &str) -> Result<Program, Error> {
        let request = Request {
            selection: &self.selection,
            loader: &Folders(&self.include),
            equations: false,
            colour: false,
        };
        let (checked, warnings) = pipeline::check(name, source, request);
        let Some(checked) = checked else { return Err(Error(warnings)) };
        let libraries = Externals::open(&self.link).map_err(|cause| {
            Error::of(
                &checked.sources,
                vec![Diagnostic::new(
                    Code::UnresolvedExternal,
                    format!("cannot load a library: {cause}"),
                )],
            )
        })?;
        let externals = Externals::link(&checked.kernel, &libraries)
            .map_err(|errors| Error::of(&checked.sources, errors))?;
        let (discrete, timed, quantised, columns) = Default::default();
        Ok(Program(Arc::new(Compiled {
            checked,
            warnings,
            externals,
            engine: self.engine,
            discrete,
            timed,
            quantised,
            columns,
        })))
    }

    pub fn compile_file(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        let name = path.as_ref().display().to_string();
        let source = read_source(path.as_ref()).map_err(|cause| {
            let mut sources = Sources::default();
            sources.add(&name, "");
            Error::of(
                &sources,
                vec![Diagnostic::new(Code::NoProcess, format!("cannot read {name}: {cause}"))],
            )
        })?;
        self.compile(&name, &source)
    }
}

impl Program {
    /// The name of the main process.
    pub fn name(&self) -> &str {
        &self.0.checked.kernel.name
    }

    /// Whether it uses continuous time, and so is simulated rather than stepped.
    pub fn is_timed(&self) -> bool {
        self.0.checked.kernel.timed
    }

    /// What `epsig check` prints: which inputs are free, demanded or held, and their limits.
    pub fn summary(&self) -> String {
        self.0.checked.summary()
    }

    pub fn warnings(&self) -> &[Message] {
        &self.0.warnings
    }

    fn faults(&self) -> Faults<'_> {
        let Checked { kernel, solved, sources, .. } = &self.0.checked;
        Faults { kernel, solved, sources }
    }

    fn error(&self, diagnostic: Diagnostic) -> Error {
        Error::of(&self.0.checked.sources, vec![diagnostic])
    }

    fn misuse(&self, message: String) -> Error {
        self.error(Diagnostic::new(Code::WrongUse, message))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Program").field(&self.name()).finish()
    }
}

impl Error {
    fn of(sources: &Sources, diagnostics: Vec<Diagnostic>) -> Error {
        Error(Renderer::new(sources, false).all(diagnostics))
    }

    /// At least one is an error.
    pub fn messages(&self) -> &[Message] {
        &self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|message| message.fmt(out))
    }
}

impl std::error::Error for Error {}
