//! Writes the most permissive controller that keeps a program safe.
//!
//! The result is the program with each controllable input replaced by a granted copy. The requests
//! are looked at in turn, and each is granted if the rest can still be chosen safely.

use epsig_clock_calculus::dynamics::Set;
use epsig_clock_calculus::{ClockId, Node, Reading};
use epsig_lang::kernel::{Port, SignalId};
use epsig_lang::{Code, Diagnostic, list};
use rustc_hash::FxHashSet;

use super::domains::Unknown;
use super::encode::{Cell, Encoder};
use super::flatten::Flattener;
use super::formula::{Observed, Writer};
use super::model::Effort;
use super::sights::{Lookout, Sight};
use super::{NODES, Property, Verifier, WORK};
use crate::step::{PortVars, Storage, VarId};

/// A value with more cases than this is not tested by a controller.
const MOST_VALUES: u64 = 1 << 12;

/// One scalar of a controllable input.
struct Request {
    signal: SignalId,
    /// Its value or, for an event, its presence.
    cell: Cell,
    present: VarId,
}

pub struct Controller {
    pub text: String,
    /// Whether withholding an event may break an assumption, so that the game does not vouch for it.
    pub needs_proof: bool,
}

/// How a controller treats the clocks of the other inputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Care {
    /// It takes a grant to have no bearing on them, which gives the plainest text.
    Plain,
    /// It withholds no event that their limits need. And it keeps its decisions from the clock
    /// calculus, which would reject an input that the controller never lets the program read.
    ForClocks,
}

impl Verifier<'_> {
    /// The text of the controlled program. `controllable` are inputs that are booleans or events.
    pub fn synthesize(
        &self,
        controllable: &[&Port],
        banner: &str,
        care: Care,
    ) -> Result<Controller, Diagnostic> {
        let (program, cones) = (&self.model.program, self.model.cones());
        let mut requests = vec![];
        for port in controllable
            .iter()
            .filter_map(|port| program.inputs.iter().find(|input| input.name == port.name))
        {
            let cell = |leaf: usize, offset| {
                port.leaves.get(leaf).map_or((port.present, 0), |leaf| (leaf.var, offset))
            };
            requests.extend(port.signals.iter().map(|&(signal, leaf, offset)| Request {
                signal,
                cell: cell(leaf, offset),
                present: port.present,
            }));
        }
        let shown = self.properties.iter().filter_map(|property| {
            if let Property::Signal(_, k) = property { Some(&program.outputs[*k]) } else { None }
        });
        let vars: Vec<VarId> = shown
            .flat_map(|port| port.leaves.iter().map(|leaf| leaf.var).chain([port.present]))
            .collect();
        let is_wanted = |id| {
            self.properties.contains(&Property::Holds(id))
                || self.model.is_assumption(program.faults[id])
        };
        let body = cones.cut(&vars, &is_wanted, &|_| false, &|id| self.model.is_opaque(id, false));
        let work = self.effort.saturating_mul(WORK);
        let attempt = |nodes| {
            self.model.encode(&cones, &body, false, Effort { nodes, work }, |encoder| {
                self.control(encoder, &requests, banner, care, work)
            })
        };
        let too_large = Diagnostic::new(
            Code::Limit,
            "the controller takes too many decision-diagram nodes, or too much work",
        );
        let too_large = too_large
            .label(self.model.kernel.span, "in this process")
            .help("declare narrower ranges, or raise `--effort`");
        NODES.into_iter().find_map(attempt).unwrap_or(Err(too_large))
    }

    fn control(
        &self,
        encoder: &mut Encoder,
        requests: &[Request],
        banner: &str,
        care: Care,
        work: u64,
    ) -> Option<Result<Controller, Diagnostic>> {
        let (logic, kernel) = (encoder.logic, self.model.kernel);
        let mut unsafe_instants = logic.none.clone();
        for property in &self.properties {
            if let Property::Signal(wish, shown) = *property {
                let [present, is_true] = self.truth(encoder, shown);
                unsafe_instants = logic.or(
                    &unsafe_instants,
                    &if wish == super::Wish::Always {
                        logic.without(&present, &is_true)
                    } else {
                        is_true
                    },
                );
            }
        }
        let choices: Vec<[Set; 2]> = requests
            .iter()
            .map(|request| {
                [request.cell, (request.present, 0)].map(|cell| encoder.read(cell).bit(0).clone())
            })
            .collect();
        let mut system = encoder.system();
        system.allowed = logic.without(&system.allowed, &unsafe_instants);
        let is_wide = |unknown: &Unknown| unknown.range.1.abs_diff(unknown.range.0) >= MOST_VALUES;
        if let Some((cell, _)) = encoder.unknowns.iter().find(|(cell, unknown)| {
            is_wide(unknown) && self.model.program.vars[cell.0].storage == Storage::State
        }) {
            let name = self.model.program.vars[cell.0].name.as_deref().unwrap_or("a memory");
            let message = format!(
                "`{name}` has more than {MOST_VALUES} values, too many for a controller to test"
            );
            return Some(Err(Diagnostic::new(Code::Limit, message)
                .label(kernel.span, "in this process")
                .help("declare a narrower range")));
        }
        let late = self.read_after(requests);
        let is_late = |cell: &Cell| {
            late.contains(&cell.0) && requests.iter().all(|request| request.cell != *cell)
        };
        let is_hidden = |cell: &Cell, unknown: &Unknown| is_wide(unknown) || is_late(cell);
        let unseen = encoder.unknowns.iter().filter(|(cell, unknown)| is_hidden(cell, unknown));
        let hidden: Vec<u32> = unseen
            .flat_map(|(_, unknown)| &unknown.bits)
            .chain(&encoder.guesses)
            .copied()
            .collect();
        // An input that comes after one request is hidden from all, which may be more than it need be.
        let is_exact = encoder.guesses.is_empty()
            && !encoder.unknowns.values().any(is_wide)
            && (requests.len() == 1 || !encoder.unknowns.keys().any(is_late));
        let chosen: Vec<u32> = requests
            .iter()
            .flat_map(|request| encoder.unknowns.get(&request.cell))
            .flat_map(|unknown| unknown.bits.clone())
            .collect();
        let is_event = |request: &Request| request.cell.0 == request.present;
        // An event can be withheld but not made up, so the controller must be able to do without it.
        let events: Vec<u32> = requests
            .iter()
            .zip(&chosen)
            .filter(|(request, _)| is_event(request))
            .map(|(_, &variable)| variable)
            .collect();
        let is_careful = care == Care::ForClocks;
        let (safe, wins) =
            system.safe_choices(&encoder.legal, &chosen, &events, is_careful, &hidden, work)?;
        if !wins {
            return Some(Err(self.no_controller(encoder, requests, is_exact)));
        }

        system.allowed = logic.and(&system.allowed, &safe);
        let reachable = system.reachable(work / 10).unwrap_or(logic.all.clone());
        let mut flat = Flattener::new(kernel);
        let asked: Vec<String> =
            requests.iter().map(|request| flat.clock(request.signal)).collect();
        for (request, name) in requests.iter().zip(&asked) {
            flat.names[request.signal] = Some(flat.local(
                &format!("{name}_granted"),
                if is_event(request) { "event" } else { "boolean" }.to_owned(),
            ));
        }
        let (mut lines, mut lookout) = (vec![], Lookout::default());
        for (k, request) in requests.iter().enumerate() {
            let later = |is_wanted: bool| {
                (k + 1..requests.len())
                    .filter(move |&j| is_event(&requests[j]) == is_wanted)
                    .map(|j| chosen[j])
            };
            let withheld =
                logic.given(&logic.cube(later(true).map(|variable| (variable, false))), &safe);
            let possible = logic.exists(&logic.variables(later(false)), &withheld);
            let [may_be_true, may_be_false] = [true, false]
                .map(|truth| logic.given(&logic.cube([(chosen[k], truth)]), &possible));
            let asking = logic.given(
                &logic.cube([(chosen[k], true)]),
                &logic.and(
                    &choices[k][1],
                    &logic.exists(&logic.variables(hidden.iter().copied()), &encoder.legal),
                ),
            );
            let asking = if is_event(request) {
                logic.exists(&logic.variables(chosen[k..].iter().copied()), &asking)
            } else {
                choices[k][1].clone()
            };
            let care =
                logic.and(&logic.and(&reachable, &asking), &logic.or(&may_be_true, &may_be_false));
            let unseen = |cell: &Cell| requests[k..].iter().any(|request| request.cell == *cell);
            let sights = encoder
                .unknowns
                .iter()
                .filter(|(cell, unknown)| !unseen(cell) && !is_hidden(cell, unknown));
            let sights: Vec<Sight> = sights
                .map(|(&cell, unknown)| self.sight(&flat, encoder, cell, unknown, request.signal))
                .collect();
            let (definitions, mut value) = grant(
                &mut flat,
                &mut lookout,
                encoder,
                sights,
                (&asked[k], is_event(request)),
                [&may_be_true, &logic.not(&may_be_false)],
                &care,
            );
            lines.extend(definitions);
            if is_careful {
                let (request, never) = (&asked[k], flat.local("never", "boolean".to_owned()));
                lines.push(format!("{never} := {never} $ init false | {never} ^= {request}"));
                value = format!("({request} when {never}) default ({value})");
            }
            lines.push(format!("{} := {value}", flat.clock(request.signal)));
        }
        lookout.finish(&mut flat, &self.model);
        let as_asked = |id| {
            requests
                .iter()
                .position(|request| request.signal == id)
                .map_or_else(|| flat.clock(id), |k| asked[k].clone())
        };
        let sections = [
            ("What the controller keeps in view", lookout.lines),
            ("The controller", lines),
            ("The program, with its calls and loops written out", flat.equations(&as_asked)),
        ];
        let blind =
            "\n  Some values are not followed exactly, so it may refuse a request that is safe.";
        let banner = format!("{banner}{}", if is_exact { "" } else { blind });
        let no_events = logic.cube(events.iter().map(|&variable| (variable, false)));
        let needs_event = logic.without(&encoder.legal, &logic.given(&no_events, &encoder.legal));
        let needs_proof = !needs_event.is_empty() && (!is_careful || requests.len() > 1);
        let controller = Controller { text: flat.file(&banner, &sections), needs_proof };
        (!logic.has_overflowed()).then_some(Ok(controller))
    }

    /// The values of the demanded inputs whose clocks depend on a grant. With `dirty ^= when open`,
    /// there is no `dirty` to look at until `open` is granted.
    fn read_after(&self, requests: &[Request]) -> FxHashSet<VarId> {
        let (kernel, solved) = (self.model.kernel, self.model.solved);
        let granted = |request: &Request| match request.cell.0 == request.present {
            true => Node::Clock(solved.clock_of[request.signal]),
            false => Node::Value(request.signal),
        };
        let mut after: FxHashSet<Node> = requests.iter().map(granted).collect();
        for action in &solved.reaction.actions {
            let mut is_after = false;
            solved.needs(kernel, &solved.reaction, action, &mut |node| {
                is_after |= after.contains(&node)
            });
            if is_after {
                action.computes(&mut |node| _ = after.insert(node));
            }
        }
        let is_late = |port: &&PortVars| {
            port.consumed.is_some() && after.contains(&Node::Clock(solved.clock_of[port.clock]))
        };
        let late = self.model.program.inputs.iter().filter(is_late);
        late.flat_map(|port| &port.leaves).map(|leaf| leaf.var).collect()
    }

    fn no_controller(&self, encoder: &Encoder, requests: &[Request], is_exact: bool) -> Diagnostic {
        let kernel = self.model.kernel;
        let names: Vec<String> =
            requests.iter().flat_map(|request| kernel.names_in(request.signal)).collect();
        let (code, message, label) = match is_exact {
            true => (
                Code::NoController,
                format!("no choice of {} keeps the program safe", list(&names)),
                "the other inputs can always force a failure",
            ),
            false => (
                Code::Undecided,
                format!("cannot decide whether {} can keep the program safe", list(&names)),
                "no controller was found",
            ),
        };
        let error = Diagnostic::new(code, message).label(kernel.span, label).signals(names);
        if is_exact {
            error.help("make more inputs controllable, or `assert` what the environment never does")
        } else {
            self.doubt(error, &encoder.abstracted)
        }
    }

    /// The error for a controller that exists, but whose text has this `flaw`.
    pub fn unwritable(&self, controllable: &[&Port], flaw: &str) -> Diagnostic {
        let names = || controllable.iter().map(|port| &*port.name);
        let is_property = |port: &&&Port| self.shown.iter().any(|own| std::ptr::eq(*own, **port));
        let (port, label, help) = match controllable.iter().find(is_property) {
            Some(port) => (
                port,
                "this is also a property, and the controller cannot stop it being asked for",
                "copy it to an output, and make that the property",
            ),
            None => (
                &controllable[0],
                "its grant and the clocks of the inputs depend on each other",
                "make the request a boolean whose clock no other request decides",
            ),
        };
        Diagnostic::new(
            Code::Unsupported,
            format!("cannot write a controller for {}", list(names())),
        )
        .label(port.origin.span, label)
        .note(format!("in the controlled program, {flaw}"))
        .help(help)
        .signals(names())
    }

    /// Why a program cannot be given a controller, if it cannot.
    pub fn refusal(&self, controllable: &[&Port]) -> Option<Diagnostic> {
        let (kernel, solved) = (self.model.kernel, self.model.solved);
        let refuse = |message: String, span, label| {
            Some(Diagnostic::new(Code::WrongUse, message).label(span, label))
        };
        if kernel.timed {
            return refuse(
                "a controller can only be synthesized for a discrete process".to_owned(),
                kernel.span,
                "this one uses continuous time",
            );
        }
        controllable.iter().find_map(|port| {
            let input = kernel.inputs.iter().position(|input| std::ptr::eq(input, *port));
            let is_boolean = *port.ty.element() == epsig_lang::Type::BOOLEAN
                || port.ty == epsig_lang::Type::EVENT;
            let is_chosen = port.ty == epsig_lang::Type::EVENT
                && (solved.clock_of[port.layout.first()] == ClockId::ROOT
                    || input.is_some_and(|k| solved.inputs[k] != Reading::Free));
            let why = match input {
                None => "this is not an input",
                _ if !is_boolean => "this is neither a boolean nor an event",
                _ if is_chosen => "the program decides when this is present",
                _ => return None,
            };
            refuse(format!("`{}` cannot be controlled", port.name), port.origin.span, why)
        })
    }
}

/// The value that one request is granted, after the equations that it needs. `sets` say where it may be true, and where it must be.
fn grant(
    flat: &mut Flattener,
    lookout: &mut Lookout,
    encoder: &Encoder,
    sights: Vec<Sight>,
    (request, is_event): (&str, bool),
    sets: [&Set; 2],
    care: &Set,
) -> (Vec<String>, String) {
    let (mut observed, carried): (Vec<Observed>, Vec<_>) = sights.into_iter().unzip();
    let write = |observed: &[Observed], new_name: &mut dyn FnMut() -> String| {
        let (definitions, mentioned, known) = Default::default();
        let mut writer =
            Writer { logic: encoder.logic, observed, new_name, definitions, mentioned, known };
        (sets.map(|set| writer.condition(set, care)), writer.definitions, writer.mentioned)
    };
    // A first draft tells which values are needed, and only those get a name.
    let mut needed = write(&observed, &mut String::new).2;
    needed.sort_unstable();
    needed.dedup();
    let mut lines = vec![];
    for (k, carried) in needed.into_iter().filter_map(|k| Some((k, carried[k].clone()?))) {
        let [name, value] = lookout.carry(flat, carried, request);
        lines.push(format!("{name} := {value}"));
        observed[k].text = name;
    }
    let ([may, must], definitions, _) =
        write(&observed, &mut || flat.local(&format!("{request}_case"), "boolean".to_owned()));
    lines.extend(definitions.into_iter().map(|(name, text)| format!("{name} := {text}")));
    let value = match (&*may.text, &*must.text) {
        ("true", _) if is_event => request.to_owned(),
        _ if is_event => format!("{request} when {}", may.operand()),
        ("true", "false") => request.to_owned(),
        (_, "false") => format!("{request} and {}", may.operand()),
        ("true", _) => format!("{request} or {}", must.text),
        _ => format!("if {request} then {} else {}", may.text, must.text),
    };
    (lines, value)
}
