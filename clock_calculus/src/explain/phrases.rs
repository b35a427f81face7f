//! Signals, clocks and instants in the user's words.

use epsig_bdd::functions::{Bdd, Var};
use epsig_lang::kernel::{Def, Kernel, Op, Origin, SignalId, Timed, blame};
use epsig_lang::{Diagnostic, Scalar, Sources};
use rustc_hash::FxHashSet;

use crate::encode::regions::Regions;
use crate::encode::{Meaning, System};

pub struct Names<'a> {
    pub kernel: &'a Kernel,
    pub sources: &'a Sources,
}

/// What one variable of an instant says about a signal.
enum State {
    Presence(bool),
    Value(String),
}

impl Names<'_> {
    /// The signal's name, or else its expression.
    pub fn name(&self, id: SignalId) -> String {
        self.kernel.describe(id, self.sources)
    }

    /// Whether the user named the signal, outside the built-in library.
    pub fn is_users(&self, id: SignalId) -> bool {
        let signal = &self.kernel.signals[id];
        signal.name.is_some() && !self.sources.files[signal.origin.span.file].built_in
    }

    pub fn at(&self, diagnostic: Diagnostic, origin: Origin, text: &str) -> Diagnostic {
        blame(diagnostic, origin, text, &self.kernel.instances, self.sources)
    }

    pub fn at_signal(&self, diagnostic: Diagnostic, id: SignalId, text: &str) -> Diagnostic {
        self.at(diagnostic.signals(self.kernel.names_in(id)), self.kernel.signals[id].origin, text)
    }

    /// "an instant where ...", for one solution of `f`. Each signal is mentioned once: by its value
    /// if that matters, and otherwise by its presence.
    pub fn instant(&self, system: &mut System, f: Bdd) -> String {
        // The last region of a real is NaN, which is the example of last resort.
        let prefers_true = |var| !matches!(system.meanings[var], Meaning::Bit(_));
        let literals = system.diagrams.witness(f, prefers_true);
        let instant = system.diagrams.cube(&literals);
        let mut said: Vec<(SignalId, String)> = vec![];
        for &(var, truth) in &literals {
            let (id, state) = self.state(system, var, truth, &literals);
            let state = match state {
                State::Presence(_) if said.iter().any(|(other, _)| *other == id) => continue,
                State::Presence(true) => "present".to_owned(),
                State::Presence(false) => "absent".to_owned(),
                State::Value(value) => {
                    let is_absent = system.diagrams.and(instant, system.clock(id)) == Bdd::FALSE;
                    if is_absent {
                        continue;
                    }
                    value
                }
            };
            said.retain(|(other, _)| *other != id);
            said.push((id, format!("`{}` is {state}", self.name(self.named_copy(id)))));
        }
        match conjunction(said.into_iter().map(|(_, text)| text).collect()) {
            Some(parts) => format!("an instant where {parts}"),
            None => "every instant".to_owned(),
        }
    }

    fn state(
        &self,
        system: &System,
        var: Var,
        truth: bool,
        literals: &[(Var, bool)],
    ) -> (SignalId, State) {
        let signals = &self.kernel.signals;
        match system.meanings[var] {
            Meaning::Input(class) | Meaning::Open(class) | Meaning::Event(class) => {
                (system.classes.all[class].representative, State::Presence(truth))
            }
            Meaning::Atom(id) if signals[id].ty == Scalar::Event => (id, State::Presence(truth)),
            Meaning::Atom(id) => (id, State::Value(truth.to_string())),
            Meaning::Bit(id) => {
                let regions = &system.values.regions[id];
                let example = regions.example(first_region_with(regions, literals));
                let example = self.kernel.show_scalar(signals[regions.signal].ty, example);
                (regions.signal, State::Value(example))
            }
        }
    }

    /// The signal that gives an expression its name, through a range and a copy. Or else itself.
    fn named_copy(&self, id: SignalId) -> SignalId {
        let signals = &self.kernel.signals;
        let is_copy_of = |copy: SignalId, of: SignalId| match &signals[copy].def {
            Def::Apply(Op::Copy | Op::Within(..), x) => x[0].signal() == Some(of),
            _ => false,
        };
        let copy_of = |of: &SignalId| signals.ids().find(|&copy| is_copy_of(copy, *of));
        let mut copies = std::iter::successors(Some(id), copy_of).take(3);
        copies.find(|&copy| signals[copy].name.is_some()).unwrap_or(id)
    }

    /// Why `side` has its clock, given the signal whose equation sets that clock.
    pub fn reason(&self, side: SignalId, anchor: SignalId) -> String {
        let name = |id| self.name(id);
        let holds = |b: SignalId| match self.kernel.signals[b].ty {
            Scalar::Event => format!("`{}` is present", name(b)),
            _ => format!("`{}` is true", name(b)),
        };
        let reason = match &self.kernel.signals[anchor].def {
            Def::When(_, b) => format!("is present only when {}", holds(*b)),
            Def::Default(u, v) => format!("is present when `{}` or `{}` is", name(*u), name(*v)),
            Def::Never => "is never present".to_owned(),
            Def::Input if name(side) == name(anchor) => {
                "is present whenever it is given".to_owned()
            }
            Def::Input => format!("is present whenever the input `{}` is", name(anchor)),
            Def::Timed(Timed::Time | Timed::Der { .. } | Timed::Hold(..)) => {
                "is present at all times".to_owned()
            }
            Def::Timed(Timed::Initial | Timed::Up(_) | Timed::Period(..) | Timed::Timer(..)) => {
                "is present only at this event".to_owned()
            }
            _ if side == anchor => "has a clock of its own".to_owned(),
            _ => format!("has the clock of `{}`", name(anchor)),
        };
        format!("`{}` {reason}", name(side))
    }

    /// The signal's name or expression, in brackets unless it is a name.
    pub fn operand(&self, id: SignalId) -> String {
        let text = self.name(id);
        if text.contains(' ') { format!("({text})") } else { text }
    }
}

/// The first region whose number has these bits. Spare numbers mean the last.
fn first_region_with(regions: &Regions, literals: &[(Var, bool)]) -> usize {
    let fits = |&region: &usize| {
        literals.iter().all(|&(var, truth)| !regions.owns(var) || regions.bit(region, var) == truth)
    };
    (0..regions.len()).find(fits).unwrap_or(regions.len() - 1)
}

/// `a`, `b` and `c`, with the first few left out if there are many.
fn conjunction(mut parts: Vec<String>) -> Option<String> {
    const MOST: usize = 8;
    let mut said = FxHashSet::default();
    parts.retain(|part| said.insert(part.clone()));
    if parts.len() > MOST {
        parts.splice(..parts.len() - MOST, ["...".to_owned()]);
    }
    let last = parts.pop()?;
    Some(if parts.is_empty() { last } else { format!("{} and {last}", parts.join(", ")) })
}
