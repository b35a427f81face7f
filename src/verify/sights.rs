//! How a controller reads the inputs and the memories of its program at the instants of a request.

use epsig_clock_calculus::{ClockId, Reading};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId};
use rustc_hash::FxHashMap;

use super::Verifier;
use super::domains::Unknown;
use super::encode::{Cell, Encoder};
use super::flatten::Flattener;
use super::formula::{Kind, Observed};
use super::model::Model;
use crate::run::reacts_to_nothing;

/// A value that the controller can see and, unless it has the request's clock, what brings it there.
pub type Sight = (Observed, Option<Carried>);

#[derive(Clone)]
pub struct Carried {
    signal: String,
    ty: String,
    way: Way,
}

#[derive(Clone)]
enum Way {
    Presence,
    /// An input, with the value that stands in for it where it is absent.
    Input(String),
    /// The operand of a delay, with its initial value.
    Memory(String),
}

/// The equations that keep memories in view. They are on a clock of every instant, which no grant
/// decides.
#[derive(Default)]
pub struct Lookout {
    tick: Option<String>,
    /// By the operand and the initial value of a delay, the name of what it holds.
    latest: FxHashMap<(String, String), String>,
    pub lines: Vec<String>,
}

impl Lookout {
    fn tick(&mut self, flat: &mut Flattener) -> String {
        self.tick.get_or_insert_with(|| flat.local("instant", "event".to_owned())).clone()
    }

    /// Gives the name and the definition of a signal that has the value at the request's instants.
    pub fn carry(&mut self, flat: &mut Flattener, carried: Carried, request: &str) -> [String; 2] {
        let Carried { signal, ty, way } = carried;
        let (suffix, value) = match way {
            Way::Presence => ("present", format!("(^{signal} default (false when ^{request}))")),
            Way::Input(filler) => ("now", format!("({signal} default ({filler} when ^{request}))")),
            Way::Memory(init) => ("seen", self.latest(flat, &signal, &ty, init)),
        };
        [flat.local(&format!("{signal}_{suffix}"), ty), format!("{value} when ^{request}")]
    }

    fn latest(&mut self, flat: &mut Flattener, signal: &str, ty: &str, init: String) -> String {
        let (tick, key) = (self.tick(flat), (signal.to_owned(), init));
        let name = self.latest.entry(key).or_insert_with_key(|(_, init)| {
            let [kept, latest] =
                ["kept", "latest"].map(|end| flat.local(&format!("{signal}_{end}"), ty.to_owned()));
            self.lines.push(format!(
                "{kept} := {signal} default {latest} | {latest} := {kept} $ init {init} | {kept} ^= {tick}"
            ));
            latest
        });
        name.clone()
    }

    /// Defines the clock of every instant, and puts on it what the program left to tick always.
    pub fn finish(&mut self, flat: &mut Flattener, model: &Model) {
        let (kernel, solved) = (model.kernel, model.solved);
        let always = || kernel.signals.ids().filter(|&id| solved.clock_of[id] == ClockId::ROOT);
        if self.tick.is_none() && !always().any(|id| kernel.signals[id].elastic) {
            return;
        }
        let tick = self.tick(flat);
        let free = kernel.inputs.iter().zip(&solved.inputs).filter(|port| *port.1 == Reading::Free);
        let own = reacts_to_nothing(kernel, solved).then(|| tick.clone());
        let clocks =
            free.filter_map(|(port, _)| kernel.signals[port.layout.first()].name.as_deref());
        let clocks: Vec<String> =
            own.as_deref().into_iter().chain(clocks).map(|name| format!("^{name}")).collect();
        self.lines.insert(0, format!("{tick} := {}", clocks.join(" ^+ ")));
        let is_open = |&id: &SignalId| {
            kernel.signals[id].elastic
                || matches!(kernel.signals[id].def, Def::Delay { .. })
                || solved.clocks[ClockId::ROOT].spokesman == Some(id)
        };
        let open: Vec<String> = always().filter(is_open).map(|id| flat.clock(id)).collect();
        self.lines.extend((!open.is_empty()).then(|| format!("{tick} ^= {}", open.join(" ^= "))));
    }
}

impl Verifier<'_> {
    pub(super) fn sight(
        &self,
        flat: &Flattener,
        encoder: &Encoder,
        cell: Cell,
        unknown: &Unknown,
        request: SignalId,
    ) -> Sight {
        let (kernel, solved, program) = (self.model.kernel, self.model.solved, &self.model.program);
        let var = &program.vars[cell.0];
        let kind = match var.ty {
            Scalar::Boolean => Kind::Boolean,
            Scalar::Real => Kind::Real(encoder.regions.0.clone()),
            ty if ty.is_integer() => Kind::Integer,
            ty => Kind::Named(
                (0..=unknown.range.1).map(|value| flat.literal(ty, value as u64)).collect(),
            ),
        };
        let is_granted_event = |id: SignalId| {
            flat.names[id].as_deref() != kernel.signals[id].name.as_deref()
                && kernel.signals[id].ty == Scalar::Event
        };
        let is_synchronous = |id: SignalId| {
            solved.clock_of[id] == solved.clock_of[request]
                && !is_granted_event(id)
                && !is_granted_event(request)
        };
        let least =
            flat.literal(var.ty, if var.ty == Scalar::Real { 0 } else { unknown.range.0 as u64 });
        let port = program.inputs.iter().find(|port| {
            port.present == cell.0 || port.leaves.iter().any(|leaf| leaf.var == cell.0)
        });
        let delay = var.delay.map(|delay| (delay, &kernel.signals[delay].def));
        let (own, signal, way) = match (port, delay) {
            (Some(port), _) if port.present == cell.0 => {
                (None, flat.clock(port.clock), Way::Presence)
            }
            (Some(port), _) => {
                let own = port
                    .signals
                    .iter()
                    .find(|(_, leaf, offset)| (port.leaves[*leaf].var, *offset) == cell)
                    .map_or(port.clock, |own| own.0);
                (Some((own, flat.clock(own))), flat.clock(own), Way::Input(least))
            }
            (_, Some((delay, Def::Delay { source, .. }))) => {
                let element = element_path(&var.dims, cell.1);
                let init =
                    flat.literal(var.ty, var.init.get(cell.1 as usize).copied().unwrap_or(0));
                let own = flat.name_of_delay(delay) + &element;
                (Some((delay, own)), flat.clock(*source) + &element, Way::Memory(init))
            }
            _ => (None, least.clone(), Way::Input(least)),
        };
        let observed = |text| Observed { text, unknown: unknown.clone(), kind };
        let ty = var.ty.name(&kernel.enums).to_owned();
        match own.filter(|own| is_synchronous(own.0)) {
            Some((_, own)) => (observed(own), None),
            None => (observed(String::new()), Some(Carried { signal, ty, way })),
        }
    }
}

/// The indices of an element, from its place in a flat array.
fn element_path(dims: &[u32], place: u32) -> String {
    let index = |k: usize| format!("[{}]", place / dims[k + 1..].iter().product::<u32>() % dims[k]);
    (0..dims.len()).map(index).collect()
}
