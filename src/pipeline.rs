//! From text to a checked program.

use epsig_clock_calculus::{Limit, Options, Reading, Solved};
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
    let solved = kernel.as_ref().and_then(|kernel| solve(kernel, &sources, options, &mut found));
    let messages = Renderer::new(&sources, request.colour).all(found);
    let checked = kernel.zip(solved).map(|(kernel, (solved, has_claims))| Checked {
        sources,
        kernel,
        solved,
        has_claims,
    });
    (checked, messages)
}

/// The constraints that do not hold in every state get a second chance with the verifier.
pub fn solve(
    kernel: &Kernel,
    sources: &Sources,
    options: Options,
    found: &mut Vec<Diagnostic>,
) -> Option<(Solved, bool)> {
    let (mut first, mut second) = (vec![], vec![]);
    let solved = epsig_clock_calculus::solve(kernel, sources, options, &mut first);
    let has_memory = || {
        kernel
            .signals
            .values()
            .any(|signal| matches!(signal.def, Def::Delay { .. } | Def::Timed(Timed::Hold(..))))
    };
    if solved.is_none()
        && first.iter().all(|error| error.code == Code::NotSynchronous)
        && has_memory()
        && let Some(mut solved) = epsig_clock_calculus::solve(
            kernel,
            sources,
            Options { claims: true, ..options },
            &mut second,
        )
    {
        let broken: Vec<Diagnostic> =
            unproved_claims(kernel, &solved).map(|k| solved.limits[k].broken.clone()).collect();
        solved.limits.retain(|limit| !limit.is_claim);
        let is_proved = broken.is_empty();
        found.extend(if is_proved { second } else { broken });
        return is_proved.then_some((solved, true));
    }
    found.extend(first);
    solved.map(|solved| (solved, false))
}

impl Checked {
    /// The solved form in which free inputs are present whenever they may be, if that takes more
    /// than giving them all at every instant.
    pub fn for_flows(&self) -> Result<Option<Solved>, Vec<Diagnostic>> {
        use epsig_clock_calculus::Requirement;
        let is_plain = |port: usize| {
            self.solved.clocks[self.solved.clock_of[self.kernel.inputs[port].layout.first()]].given
        };
        if self
            .solved
            .limits
            .iter()
            .all(|limit| matches!(limit.requirement, Requirement::Given(port) if is_plain(port)))
        {
            return Ok(None);
        }
        let is_too_wide = |limit: &Limit| matches!(&limit.requirement, Requirement::Exclusive(all) if all.len() > WIDEST_EXCLUSION);
        if self.solved.limits.iter().any(is_too_wide) {
            let message = format!("one `^#` may have at most {WIDEST_EXCLUSION} inputs");
            let error =
                Diagnostic::new(Code::Limit, message).label(self.kernel.span, "in this process");
            return Err(vec![error.help("give the inputs with `--input`, not `--flows`")]);
        }
        let mut found = vec![];
        let solved = epsig_clock_calculus::solve(
            &self.kernel,
            &self.sources,
            Options { flows: true, equations: false, claims: self.has_claims },
            &mut found,
        );
        found.retain(Diagnostic::is_error);
        let mut solved = solved.ok_or(found)?;
        solved.limits.retain(|limit| !limit.is_claim);
        Ok(Some(solved))
    }

    /// The ports with these names, or the outputs if there are none.
    pub fn shown(&self, names: &[String]) -> Result<Vec<&Port>, Diagnostic> {
        let kernel = &self.kernel;
        let all = || kernel.outputs.iter().chain(&kernel.inputs).chain(&kernel.locals);
        let find = |name: &String| {
            all()
                .filter(|port| *port.name == **name)
                .min_by_key(|port| port.origin.instance)
                .ok_or_else(|| {
                    let unknown = Diagnostic::new(
                        Code::UnknownName,
                        format!("the program has no signal `{name}`"),
                    )
                    .signals([name]);
                    match closest(name, all().map(|port| &*port.name)) {
                        Some(near) => unknown.help(format!("did you mean `{near}`?")),
                        None => unknown,
                    }
                })
        };
        if names.is_empty() {
            Ok(kernel.outputs.iter().collect())
        } else {
            names.iter().map(find).collect()
        }
    }

    /// One line: the process, and who decides when each input is present.
    pub fn summary(&self) -> String {
        let mut parts = vec![];
        for (reading, word) in
            [(Reading::Free, "free"), (Reading::Demanded, "demanded"), (Reading::Held, "held")]
        {
            let ports = self
                .kernel
                .inputs
                .iter()
                .zip(&self.solved.inputs)
                .filter(|(_, own)| **own == reading);
            let names: Vec<&str> = ports.map(|(port, _)| &*port.name).collect();
            parts.extend((!names.is_empty()).then(|| {
                format!("{} {} {word}", list(&names), if names.len() == 1 { "is" } else { "are" })
            }));
        }
        if parts.is_empty() {
            parts.push("no inputs".to_owned());
        }
        if !self.solved.limits.is_empty() {
            parts.push(format!(
                "limited by {}",
                list(self.solved.limits.iter().map(|limit| &limit.text))
            ));
        }
        format!(
            "{}: ok{}; {}",
            self.kernel.name,
            if self.kernel.timed { ", timed" } else { "" },
            parts.join("; ")
        )
    }
}
