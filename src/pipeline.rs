//! From text to a checked program: the stages in order.
//!
//! ```text
//! text ──lang──▶ kernel ──clock calculus──▶ solved form ──verifier──▶ checked program
//! ```
//!
//! The verifier is only needed for *claims*: clock constraints that do not hold in every state, but
//! may in every state that the program reaches.

use epsig_clock_calculus::{Limit, Options, Reading, Requirement, Solved};
use epsig_lang::kernel::{Def, Kernel, Port, Timed};
use epsig_lang::{Code, Diagnostic, Loader, Selection, Sources, closest, list};

use crate::report::{Message, Renderer};
use crate::verify::unproved_claims;

/// Giving flows their priorities takes time in the square of this.
const WIDEST_EXCLUSION: usize = 4096;

/// A program whose types, clocks and circuits are in order.
pub struct Checked {
    pub sources: Sources,
    pub kernel: Kernel,
    pub solved: Solved,
    /// Whether some of its constraints hold only in the states that it reaches.
    has_claims: bool,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub selection: &'a Selection,
    pub loader: &'a dyn Loader,
    pub equations: bool,
    pub colour: bool,
}

/// Checks the main process of a file. There is no program exactly when a message is an error.
pub fn check(name: &str, text: &str, request: Request) -> (Option<Checked>, Vec<Message>) {
    let (mut sources, mut found) = (Sources::default(), vec![]);
    let file = sources.add(name, text);
    let options = Options { equations: request.equations, ..Options::default() };
    let kernel =
        epsig_lang::to_kernel(&mut sources, file, request.selection, request.loader, &mut found);
    let clocks = kernel.as_ref().and_then(|kernel| solve(kernel, &sources, options, &mut found));
    let messages = Renderer::new(&sources, request.colour).all(found);
    let (Some(kernel), Some(Clocks { solved, has_claims })) = (kernel, clocks) else {
        return (None, messages);
    };
    (Some(Checked { sources, kernel, solved, has_claims }), messages)
}

/// A solved form whose claims are proved, and so are no longer among its limits.
pub struct Clocks {
    pub solved: Solved,
    has_claims: bool,
}

/// Solves the clocks. The constraints that restrict values get a second chance as claims.
pub fn solve(
    kernel: &Kernel,
    sources: &Sources,
    options: Options,
    found: &mut Vec<Diagnostic>,
) -> Option<Clocks> {
    let mut without_claims = vec![];
    let solved = epsig_clock_calculus::solve(kernel, sources, options, &mut without_claims);
    if solved.is_none() && might_hold_in_reachable_states(kernel, &without_claims) {
        let (options, mut warnings) = (Options { claims: true, ..options }, vec![]);
        if let Some(solved) = epsig_clock_calculus::solve(kernel, sources, options, &mut warnings) {
            let errors = unproved_claims(kernel, &solved);
            if !errors.is_empty() {
                found.extend(errors);
                return None;
            }
            found.extend(warnings);
            return Some(Clocks { solved: forget_claims(solved), has_claims: true });
        }
    }
    found.extend(without_claims);
    Some(Clocks { solved: solved?, has_claims: false })
}

/// Whether all that is wrong is constraints on values, in a program that has more than one state.
fn might_hold_in_reachable_states(kernel: &Kernel, errors: &[Diagnostic]) -> bool {
    let is_memory = |def: &Def| matches!(def, Def::Delay { .. } | Def::Timed(Timed::Hold(..)));
    errors.iter().all(|error| error.code == Code::NotSynchronous)
        && kernel.signals.values().any(|signal| is_memory(&signal.def))
}

fn forget_claims(mut solved: Solved) -> Solved {
    solved.limits.retain(|limit| !limit.is_claim);
    solved
}

impl Checked {
    /// The solved form in which free inputs are present whenever they may be, if that takes more
    /// than giving them all at every instant.
    pub fn for_flows(&self) -> Result<Option<Solved>, Vec<Diagnostic>> {
        let limits = &self.solved.limits;
        if limits.iter().all(|limit| self.is_kept_by_giving_all(limit)) {
            return Ok(None);
        }
        let is_too_wide = |limit: &Limit| match &limit.requirement {
            Requirement::Exclusive(all) => all.len() > WIDEST_EXCLUSION,
            _ => false,
        };
        if limits.iter().any(is_too_wide) {
            let message = format!("one `^#` may have at most {WIDEST_EXCLUSION} inputs");
            let error =
                Diagnostic::new(Code::Limit, message).label(self.kernel.span, "in this process");
            return Err(vec![error.help("give the inputs with `--input`, not `--flows`")]);
        }
        let options = Options { flows: true, equations: false, claims: self.has_claims };
        let mut found = vec![];
        let solved = epsig_clock_calculus::solve(&self.kernel, &self.sources, options, &mut found);
        found.retain(Diagnostic::is_error);
        Ok(Some(forget_claims(solved.ok_or(found)?)))
    }

    /// Whether a limit only says that an input is present with another free one.
    fn is_kept_by_giving_all(&self, limit: &Limit) -> bool {
        let Requirement::Given(port) = limit.requirement else { return false };
        let input = self.kernel.inputs[port].layout.first();
        self.solved.clocks[self.solved.clock_of[input]].given
    }

    /// The ports with these names, or the outputs if there are none.
    pub fn shown(&self, names: &[String]) -> Result<Vec<&Port>, Diagnostic> {
        if names.is_empty() {
            return Ok(self.kernel.outputs.iter().collect());
        }
        names.iter().map(|name| self.port(name)).collect()
    }

    /// Of several ports with one name, that of the outermost process.
    fn port(&self, name: &str) -> Result<&Port, Diagnostic> {
        let kernel = &self.kernel;
        let all = || kernel.outputs.iter().chain(&kernel.inputs).chain(&kernel.locals);
        let named = all().filter(|port| *port.name == *name);
        named.min_by_key(|port| port.origin.instance).ok_or_else(|| {
            let message = format!("the program has no signal `{name}`");
            let unknown = Diagnostic::new(Code::UnknownName, message).signals([name]);
            match closest(name, all().map(|port| &*port.name)) {
                Some(near) => unknown.help(format!("did you mean `{near}`?")),
                None => unknown,
            }
        })
    }

    /// One line: the process, and who decides when each input is present.
    pub fn summary(&self) -> String {
        let mut parts = vec![];
        for (reading, word) in
            [(Reading::Free, "free"), (Reading::Demanded, "demanded"), (Reading::Held, "held")]
        {
            let names = self.inputs_read(reading);
            match names.len() {
                0 => {}
                1 => parts.push(format!("{} is {word}", list(names))),
                _ => parts.push(format!("{} are {word}", list(names))),
            }
        }
        if parts.is_empty() {
            parts.push("no inputs".to_owned());
        }
        let limits = &self.solved.limits;
        if !limits.is_empty() {
            parts.push(format!("limited by {}", list(limits.iter().map(|limit| &limit.text))));
        }
        let timed = if self.kernel.timed { ", timed" } else { "" };
        format!("{}: ok{timed}; {}", self.kernel.name, parts.join("; "))
    }

    fn inputs_read(&self, reading: Reading) -> Vec<&str> {
        let ports = self.kernel.inputs.iter().zip(&self.solved.inputs);
        ports.filter(|(_, own)| **own == reading).map(|(port, _)| &*port.name).collect()
    }
}
