//! Checks that each operator of a timed program has the kind of clock that it needs.
//!
//! A clock is *dense* if it can tick between events, as those of a state `x` and of `x when x > 0`
//! do. It is *discrete* if it ticks only at events, as that of `x when up(x)` does. A derivative
//! must be dense. A delay must be discrete, since on a dense clock there is no previous instant.

use epsig_bdd::functions::Bdd;
use epsig_lang::kernel::{Def, Kernel, Op, SignalId, Timed};
use epsig_lang::{Code, Diagnostic};
use rustc_hash::FxHashSet;

use crate::encode::{BetweenEvents, System};
use crate::explain::Explainer;

#[derive(Clone, Copy, PartialEq)]
enum Density {
    Dense,
    Discrete,
}

/// What an operator asks of the clock of one operand.
struct Need {
    operand: SignalId,
    density: Density,
    /// The operand's part, in a message.
    what: &'static str,
    help: &'static str,
}

pub fn check(system: &mut System, explainer: &Explainer, found: &mut Vec<Diagnostic>) {
    let kernel = system.kernel;
    if !kernel.timed {
        return;
    }
    let mut between_events = BetweenEvents::default();
    let mut reported = FxHashSet::default();
    for (id, signal) in kernel.signals.iter() {
        for Need { operand, density, what, help } in needs(kernel, id) {
            let clock = system.clock(operand);
            let is_dense = between_events.is_dense(system, clock);
            let is_met = clock == Bdd::FALSE || is_dense == (density == Density::Dense);
            if is_met || !reported.insert(signal.origin.span) {
                continue;
            }
            let (code, wanted, actual) = match density {
                Density::Dense => (Code::NeedsDense, "a dense", "is present only at events"),
                Density::Discrete => {
                    (Code::NeedsDiscrete, "a discrete", "is present over whole stretches of time")
                }
            };
            let error = Diagnostic::new(code, format!("{what} needs {wanted} clock")).help(help);
            found.push(explainer.wrong_density(error, id, operand, actual));
        }
    }
}

fn needs(kernel: &Kernel, id: SignalId) -> Vec<Need> {
    const SAMPLE: &str = "sample it at an event: `when up(...)` or `when period(...)`";
    const HOLD: &str = "keep its latest value with `hold(x, initial_value)`";
    let dense = |operand, what, help| Need { operand, density: Density::Dense, what, help };
    let discrete = |operand, what, help| Need { operand, density: Density::Discrete, what, help };
    match kernel.signals[id].def {
        Def::Delay { source, .. } => {
            let help = "use `last(x)` for the left limit, `hold` to keep a value, or sample at an event such as `up(...)`";
            vec![discrete(source, "a delay or a memory", help)]
        }
        Def::Timed(Timed::Der { derivative, reset, .. }) => {
            let help = "a comparison is a mode, not an event: write `up(a - b)` for the moment at which `a` passes `b`";
            let mut needs = vec![dense(derivative, "a derivative", HOLD)];
            needs.extend(reset.map(|reset| discrete(reset, "a reset", help)));
            needs
        }
        Def::Timed(Timed::Hold(x, _)) => vec![discrete(x, "the operand of `hold`", SAMPLE)],
        Def::Timed(Timed::Timer(x, _)) => vec![discrete(x, "the duration of a `timer`", SAMPLE)],
        Def::Timed(Timed::Up(x)) => vec![dense(x, "the operand of `up` or `down`", HOLD)],
        Def::Timed(Timed::Sweep(x)) => vec![dense(x, "the operand of `sweep`", HOLD)],
        Def::Timed(Timed::Last(x, _)) => {
            let help = "use `x $ 1` for its previous value, or `last(hold(x, initial_value))`";
            vec![dense(x, "the operand of `last`", help)]
        }
        Def::Apply(Op::Call(external), _) if !kernel.externals[external].pure => {
            let help = "declare it as a `function` if it has no memory and no effect";
            vec![discrete(id, "an external process", help)]
        }
        _ => vec![],
    }
}
