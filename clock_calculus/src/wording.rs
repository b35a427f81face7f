//! Clocks and instants in the user's words.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, Op, SignalId, Timed};

use crate::diagram::Bdd;
use crate::explain::Explainer;
use crate::system::{Meaning, System};

/// `a`, `b` and `c`, with the last few left out if there are many.
fn conjunction(mut parts: Vec<String>) -> Option<String> {
    const MOST: usize = 8;
    let mut said = rustc_hash::FxHashSet::default();
    parts.retain(|part| said.insert(part.clone()));
    if parts.len() > MOST {
        parts.splice(..parts.len() - MOST, ["...".to_owned()]);
    }
    let last = parts.pop()?;
    Some(if parts.is_empty() { last } else { format!("{} and {last}", parts.join(", ")) })
}

impl Explainer<'_> {
    /// "an instant where ...", for one solution of `f`.
    pub fn instant(&self, system: &mut System, f: Bdd) -> String {
        // The last region of a real is NaN, which is the example of last resort.
        let is_plain = |var| !matches!(system.meanings[var], Meaning::Bit(_));
        let literals = system.diagrams.witness(f, is_plain);
        let cube = literals.iter().map(|&(var, value)| {
            let var = system.diagrams.var(var);
            system.diagrams.signed(var, value)
        });
        let cube = cube.collect();
        let cube = system.diagrams.all(cube);
        let mut said: Vec<(SignalId, String)> = vec![];
        for &(var, value) in &literals {
            let (id, state) = match system.meanings[var] {
                Meaning::Given(class) | Meaning::Open(class) | Meaning::Event(class) => (
                    system.classes.all[class].spokesman,
                    if value { "present" } else { "absent" }.to_owned(),
                ),
                Meaning::Atom(id) if self.kernel.signals[id].ty == Scalar::Event => {
                    (id, if value { "present" } else { "absent" }.to_owned())
                }
                Meaning::Atom(id) => (id, value.to_string()),
                Meaning::Bit(id) => {
                    let regions = &system.values.regions[id];
                    let fits = |&region: &usize| {
                        literals.iter().all(|&(var, value)| {
                            !regions.owns(var) || regions.bit(region, var) == value
                        })
                    };
                    let example =
                        regions.example((0..regions.len()).find(fits).unwrap_or(regions.len() - 1));
                    (
                        regions.signal,
                        self.kernel.show_scalar(self.kernel.signals[regions.signal].ty, example),
                    )
                }
            };
            let is_value =
                system.valued(var).is_some() && self.kernel.signals[id].ty != Scalar::Event;
            let is_implied = !is_value && said.iter().any(|(other, _)| *other == id);
            if is_implied {
                continue;
            } else if !is_value || system.diagrams.and(cube, system.clock(id)) != Bdd::FALSE {
                said.retain(|(other, _)| *other != id);
                said.push((id, format!("`{}` is {state}", self.name(self.named(id)))));
            }
        }
        let parts = conjunction(said.into_iter().map(|(_, text)| text).collect());
        parts.map_or("every instant".to_owned(), |parts| format!("an instant where {parts}"))
    }

    /// The signal that gives an expression its name, if one does.
    fn named(&self, id: SignalId) -> SignalId {
        let signals = &self.kernel.signals;
        let copy_of = |id: &SignalId| {
            let copies = |other: &SignalId| matches!(&signals[*other].def, Def::Apply(Op::Copy | Op::Within(..), x) if x[0].signal() == Some(*id));
            signals.ids().find(copies).filter(|_| signals[*id].name.is_none())
        };
        std::iter::successors(Some(id), copy_of)
            .take(3)
            .find(|&id| signals[id].name.is_some())
            .unwrap_or(id)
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
