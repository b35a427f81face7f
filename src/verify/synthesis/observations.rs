//! How a controller reads the inputs and the memories of its program at the instants of a request.
//!
//! In the game, every memory has a value at every instant. In SIGNAL, `x $ 1` is only present with
//! x. So what is not on the clock of the request r must be *carried* there:
//!
//! ```text
//! the presence of x      (^x default (false when ^r)) when ^r
//! an input x             (x default (0 when ^r)) when ^r
//! the memory of x $ 1    latest when ^r,  with  kept := x default latest | latest := kept $ 1
//! ```
//!
//! `kept` is on a clock of every instant, which no grant decides.

use epsig_clock_calculus::{ClockId, Reading};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId};
use rustc_hash::FxHashMap;

use super::flatten::Flattener;
use super::requests::Request;
use crate::verify::engines::bdd::Unknown;
use crate::verify::system::{Cell, Model, TransitionSystem};

pub enum Observation {
    /// It has the clock of the request, and is read by this expression.
    Direct(String),
    OffClock(Carried),
}

pub struct Carried {
    signal: String,
    ty: String,
    what: What,
}

enum What {
    Presence,
    /// An input, with the value that stands in for it where it is absent.
    Input {
        filler: String,
    },
    /// The memory of a delay of the signal.
    Memory {
        init: String,
    },
}

/// How a cell can be read at the instants of a request.
pub fn observe(
    system: &TransitionSystem,
    flat: &Flattener,
    cell: Cell,
    unknown: &Unknown,
    request: &Request,
) -> Observation {
    let (kernel, solved, program) =
        (system.model.kernel, system.model.solved, &system.model.program);
    let var = &program.vars[cell.var];
    // A granted event is present less often than the solved form says.
    let is_granted_event = |id: SignalId| {
        flat.names[id].as_deref() != kernel.signals[id].name.as_deref()
            && kernel.signals[id].ty == Scalar::Event
    };
    let is_synchronous = |id: SignalId| {
        solved.clock_of[id] == solved.clock_of[request.signal]
            && !is_granted_event(id)
            && !is_granted_event(request.signal)
    };
    let off_clock = |signal, what| {
        Observation::OffClock(Carried { signal, ty: var.ty.name(&kernel.enums).to_owned(), what })
    };
    let filler =
        flat.literal(var.ty, if var.ty == Scalar::Real { 0 } else { unknown.range.0 as u64 });

    for port in &program.inputs {
        if port.present == cell.var {
            return off_clock(flat.primary(port.clock), What::Presence);
        }
        if let Some(leaf) = port.leaves.iter().position(|leaf| leaf.var == cell.var) {
            let own = port.signals.iter().find(|&&(_, k, index)| (k, index) == (leaf, cell.index));
            let input = own.map_or(port.clock, |&(signal, ..)| signal);
            if is_synchronous(input) {
                return Observation::Direct(flat.primary(input));
            }
            return off_clock(flat.primary(input), What::Input { filler });
        }
    }
    if let Some(delay) = var.delay
        && let Def::Delay { source, .. } = kernel.signals[delay].def
    {
        let element = element_path(&var.dims, cell.index);
        if is_synchronous(delay) {
            return Observation::Direct(flat.name_of_delay(delay) + &element);
        }
        let init = flat.literal(var.ty, system.model.initial_bits(cell));
        return off_clock(flat.primary(source) + &element, What::Memory { init });
    }
    off_clock(filler.clone(), What::Input { filler })
}

/// The indices of an element, from its place in a flat array.
fn element_path(dims: &[u32], place: u32) -> String {
    let index = |k: usize| format!("[{}]", place / dims[k + 1..].iter().product::<u32>() % dims[k]);
    (0..dims.len()).map(index).collect()
}

/// The equations that keep memories in view.
#[derive(Default)]
pub struct Observer {
    /// The name of the clock of every instant, once it is needed.
    tick: Option<String>,
    /// By the operand and the initial value of a delay, the name of what it holds.
    latest: FxHashMap<(String, String), String>,
    lines: Vec<String>,
}

impl Observer {
    /// Gives the name and the definition of a signal that has the value at the request's instants.
    pub fn carry(
        &mut self,
        flat: &mut Flattener,
        carried: Carried,
        request: &str,
    ) -> (String, String) {
        let Carried { signal, ty, what } = carried;
        let (suffix, value) = match what {
            What::Presence => ("present", format!("(^{signal} default (false when ^{request}))")),
            What::Input { filler } => {
                ("now", format!("({signal} default ({filler} when ^{request}))"))
            }
            What::Memory { init } => ("seen", self.latest(flat, &signal, &ty, init)),
        };
        (flat.local(&format!("{signal}_{suffix}"), &ty), format!("{value} when ^{request}"))
    }

    fn tick(&mut self, flat: &mut Flattener) -> String {
        self.tick.get_or_insert_with(|| flat.local("instant", "event")).clone()
    }

    fn latest(&mut self, flat: &mut Flattener, signal: &str, ty: &str, init: String) -> String {
        let (tick, key) = (self.tick(flat), (signal.to_owned(), init));
        let name = self.latest.entry(key).or_insert_with_key(|(_, init)| {
            let kept = flat.local(&format!("{signal}_kept"), ty);
            let latest = flat.local(&format!("{signal}_latest"), ty);
            self.lines.push(format!(
                "{kept} := {signal} default {latest} | {latest} := {kept} $ init {init} | {kept} ^= {tick}"
            ));
            latest
        });
        name.clone()
    }

    /// All its equations. They define the clock of every instant, and put on it what the program
    /// left to tick always.
    pub fn finish(mut self, flat: &mut Flattener, model: &Model) -> Vec<String> {
        let (kernel, solved) = (model.kernel, model.solved);
        let on_root = || kernel.signals.ids().filter(|&id| solved.clock_of[id] == ClockId::ROOT);
        if self.tick.is_none() && !on_root().any(|id| kernel.signals[id].elastic) {
            return self.lines;
        }
        let tick = self.tick(flat);

        let mut clocks = vec![];
        if solved.reacts_to_nothing(kernel) {
            clocks.push(format!("^{tick}"));
        }
        for (port, &reading) in kernel.inputs.iter().zip(&solved.inputs) {
            if reading == Reading::Free
                && let Some(name) = &kernel.signals[port.layout.first()].name
            {
                clocks.push(format!("^{name}"));
            }
        }
        self.lines.insert(0, format!("{tick} := {}", clocks.join(" ^+ ")));

        let may_be_open = |&id: &SignalId| {
            kernel.signals[id].elastic
                || matches!(kernel.signals[id].def, Def::Delay { .. })
                || solved.clocks[ClockId::ROOT].representative == Some(id)
        };
        let open: Vec<String> = on_root().filter(may_be_open).map(|id| flat.primary(id)).collect();
        if !open.is_empty() {
            self.lines.push(format!("{tick} ^= {}", open.join(" ^= ")));
        }
        self.lines
    }
}
