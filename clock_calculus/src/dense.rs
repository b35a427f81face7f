//! Sorts the clocks of a timed program into dense and discrete, and checks what needs which.

use epsig_lang::kernel::{Def, Op, SignalId, Timed};
use epsig_lang::{Code, Diagnostic};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagram::Bdd;
use crate::explain::Explainer;
use crate::system::{Meaning, System};

/// Clocks as they are between events, where no event and no free input is present.
#[derive(Default)]
pub struct Quiet(FxHashMap<Bdd, Bdd>);

impl Quiet {
    pub fn of(&mut self, system: &mut System, clock: Bdd) -> Bdd {
        let meanings = &system.meanings;
        let absent = |var| {
            matches!(meanings[var], Meaning::Given(_) | Meaning::Event(_)).then_some(Bdd::FALSE)
        };
        system.diagrams.substitute(clock, &absent, &mut self.0)
    }
}

pub fn check(system: &mut System, explainer: &Explainer, found: &mut Vec<Diagnostic>) {
    let kernel = system.kernel;
    if !kernel.timed {
        return;
    }
    let (mut quiet, mut reported) = (Quiet::default(), FxHashSet::default());
    for (id, signal) in kernel.signals.iter() {
        let Some(needs) = needs(system, id) else { continue };
        for Need { operand, dense, what, help } in needs {
            let clock = system.clock(operand);
            let is_dense = quiet.of(system, clock) != Bdd::FALSE;
            if clock == Bdd::FALSE || is_dense == dense || !reported.insert(signal.origin.span) {
                continue;
            }
            let (code, wanted, actual) = match dense {
                true => (Code::NeedsDense, "a dense", "is present only at events"),
                false => {
                    (Code::NeedsDiscrete, "a discrete", "is present over whole stretches of time")
                }
            };
            let diagnostic =
                Diagnostic::new(code, format!("{what} needs {wanted} clock")).help(help);
            found.push(explainer.wrong_density(diagnostic, id, operand, actual));
        }
    }
}

struct Need {
    operand: SignalId,
    dense: bool,
    what: &'static str,
    help: &'static str,
}

fn needs(system: &System, id: SignalId) -> Option<Vec<Need>> {
    const SAMPLE: &str = "sample it at an event: `when up(...)` or `when period(...)`";
    const HOLD: &str = "keep its latest value with `hold(x, initial_value)`";
    let dense = |operand, what, help| Need { operand, dense: true, what, help };
    let discrete = |operand, what, help| Need { operand, dense: false, what, help };
    Some(match system.kernel.signals[id].def {
        Def::Delay { source, .. } => {
            let help = "use `last(x)` for the left limit, `hold` to keep a value, or sample at an event such as `up(...)`";
            vec![discrete(source, "a delay or a memory", help)]
        }
        Def::Timed(Timed::Der { derivative, reset, .. }) => {
            let help = "a comparison is a mode, not an event: write `up(a - b)` for the moment at which `a` passes `b`";
            let reset = reset.map(|z| discrete(z, "a reset", help));
            std::iter::once(dense(derivative, "a derivative", HOLD)).chain(reset).collect()
        }
        Def::Timed(Timed::Hold(x, _)) => vec![discrete(x, "the operand of `hold`", SAMPLE)],
        Def::Timed(Timed::Timer(x, _)) => vec![discrete(x, "the duration of a `timer`", SAMPLE)],
        Def::Timed(Timed::Up(x)) => vec![dense(x, "the operand of `up` or `down`", HOLD)],
        Def::Timed(Timed::Sweep(x)) => vec![dense(x, "the operand of `sweep`", HOLD)],
        Def::Timed(Timed::Last(x, _)) => {
            vec![dense(
                x,
                "the operand of `last`",
                "use `x $ 1` for its previous value, or `last(hold(x, initial_value))`",
            )]
        }
        Def::Apply(Op::Call(external), _) if !system.kernel.externals[external].pure => {
            vec![discrete(
                id,
                "an external process",
                "declare it as a `function` if it has no memory and no effect",
            )]
        }
        _ => return None,
    })
}
