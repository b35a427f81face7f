//! Writes the kernel of a scalar program as one SIGNAL process, so that all its memories have names.

use std::fmt::Write;

use epsig_lang::kernel::{
    Binary, Constant, Def, Kernel, Op, Operand, Parameter, Port, Rule, Signal, SignalId, Start,
    Unary,
};
use epsig_lang::{IdVec, Scalar, Type, deep};
use rustc_hash::{FxHashMap, FxHashSet};

/// How tightly an expression holds together, from `default` to a name.
type Binding = u8;
const DEFAULT: Binding = 0;
const WHEN: Binding = 1;
const IF: Binding = 2;
const PRIMARY: Binding = 12;

pub struct Flattener<'a> {
    kernel: &'a Kernel,
    taken: FxHashSet<String>,
    /// How each signal that has an equation of its own is read.
    pub names: IdVec<SignalId, Option<String>>,
    /// The range from which `init any` picks, by the signal that is delayed.
    start_ranges: FxHashMap<SignalId, (i64, i64)>,
    /// The locals, each with its type.
    pub locals: Vec<(String, String)>,
}

fn start_range(signal: &Signal) -> Option<(SignalId, (i64, i64))> {
    match signal.def {
        Def::Delay { source, init: Start::Any(Some(range)), .. } => Some((source, range)),
        _ => None,
    }
}

impl<'a> Flattener<'a> {
    pub fn new(kernel: &'a Kernel) -> Flattener<'a> {
        let ports = || kernel.inputs.iter().chain(&kernel.outputs);
        let taken = ports().map(|port| port.name.to_string()).collect();
        let mut this = Flattener {
            kernel,
            taken,
            names: IdVec::filled(None, kernel.signals.len()),
            start_ranges: kernel.signals.values().filter_map(start_range).collect(),
            locals: vec![],
        };
        for id in ports().flat_map(|port| port.layout.signals()) {
            this.names[id] = kernel.signals[id].name.as_deref().map(str::to_owned);
        }
        let mut readers = IdVec::filled(0, kernel.signals.len());
        kernel
            .signals
            .values()
            .flat_map(|signal| signal.def.mentions())
            .for_each(|id: SignalId| readers[id] += 1);
        // The main process keeps its names, so it goes first.
        let mut ids: Vec<SignalId> =
            kernel.signals.ids().filter(|&id| this.names[id].is_none()).collect();
        ids.sort_by_key(|&id| {
            (kernel.signals[id].name.is_none(), kernel.signals[id].origin.instance)
        });
        let mut is_alias = IdVec::filled(false, kernel.signals.len());
        kernel
            .signals
            .ids()
            .filter_map(|id| this.defining(id))
            .for_each(|id| is_alias[id] = readers[id] == 1);
        for id in ids {
            let signal = &kernel.signals[id];
            let is_inline = match &signal.def {
                Def::Apply(Op::Within(..), x) => {
                    is_alias[id]
                        || x[0].signal().is_some_and(|x| kernel.signals[x].def == Def::Input)
                }
                Def::Apply(Op::Call(_), _) => true,
                Def::Apply(Op::Result(_), _) | Def::Undefined => false,
                Def::Apply(Op::Copy, x) => {
                    x.len() <= 2 && (x[0].signal().is_none() || readers[id] <= 1)
                }
                Def::Delay { .. } => is_alias[id],
                _ => readers[id] <= 1,
            };
            if signal.name.is_some() || !is_inline || this.start_ranges.contains_key(&id) {
                let source = kernel.names_in(id).into_iter().next().unwrap_or("value".to_owned());
                let wanted = match signal.def {
                    _ if signal.name.is_some() => source,
                    Def::Delay { .. } => format!("{source}_before"),
                    _ if signal.ty == Scalar::Event => format!("{source}_clock"),
                    _ => format!("{source}_part"),
                };
                let ty = this.declared_type(id);
                this.names[id] = Some(this.local(&wanted, ty));
            }
        }
        this
    }

    /// The expression that a named signal stands for.
    fn defining(&self, id: SignalId) -> Option<SignalId> {
        let signal = &self.kernel.signals[id];
        let Def::Apply(Op::Copy, x) = &signal.def else { return None };
        x[0].signal().filter(|_| signal.name.is_some())
    }

    /// A name under which the value of a delay can be read.
    pub fn name_of_delay(&self, delay: SignalId) -> String {
        let copies = |id: &SignalId| {
            matches!(self.kernel.signals[*id].def, Def::Apply(Op::Copy | Op::Within(..), _))
                && self.kernel.reads(*id) == [delay]
        };
        match (&self.names[delay], self.kernel.signals.ids().find(copies)) {
            (None, Some(alias)) => self.name_of_delay(alias),
            _ => self.text(delay, PRIMARY),
        }
    }

    fn declared_type(&self, id: SignalId) -> String {
        let signal = &self.kernel.signals[id];
        let scalar = match &self.kernel.signals[self.defining(id).unwrap_or(id)].def {
            Def::Apply(Op::Within(low, high), _) => Type::Range(signal.ty, *low, *high),
            _ if let Some(&(low, high)) = self.start_ranges.get(&id) => {
                Type::Range(signal.ty, low, high)
            }
            _ => Type::Scalar(signal.ty),
        };
        signal
            .dims
            .iter()
            .rev()
            .fold(scalar, |ty, &len| Type::array(len, ty))
            .show(&self.kernel.enums)
    }

    /// Declares a local with a name close to `wanted`.
    pub fn local(&mut self, wanted: &str, ty: String) -> String {
        let base: String = wanted
            .replace(']', "")
            .chars()
            .map(|letter| if letter.is_alphanumeric() { letter } else { '_' })
            .collect();
        let candidates = (1..).map(|k| if k == 1 { base.clone() } else { format!("{base}_{k}") });
        let name = { candidates }.find(|name| !self.taken.contains(name)).unwrap_or_default();
        self.taken.insert(name.clone());
        self.locals.push((ty, name.clone()));
        name
    }

    pub fn literal(&self, ty: Scalar, bits: u64) -> String {
        let (real, text) = (f64::from_bits(bits), self.kernel.show_scalar(ty, bits));
        match ty {
            Scalar::Real if real.is_nan() => "(0.0 / 0.0)".to_owned(),
            Scalar::Real if real.is_infinite() => format!("({:?} / 0.0)", real.signum()),
            Scalar::Short | Scalar::Long => format!("{}({text})", ty.name(&self.kernel.enums)),
            Scalar::Char => format!("char({bits})"),
            _ => text,
        }
    }

    fn array(&self, ty: Scalar, dims: &[u32], data: &[u64]) -> String {
        let Some((len, inner)) = dims.split_first() else { return self.literal(ty, data[0]) };
        format!(
            "[{}]",
            data.chunks(data.len() / *len as usize)
                .map(|row| self.array(ty, inner, row))
                .collect::<Vec<_>>()
                .join(", ")
        )
    }

    fn operand(&self, operand: &Operand, needed: Binding) -> String {
        match operand {
            Operand::Signal(id) => self.text(*id, needed),
            Operand::Constant(Constant::Array(ty, dims, data)) => self.array(*ty, dims, data),
            Operand::Constant(Constant::Scalar(ty, bits)) => match self.literal(*ty, *bits) {
                text if text.starts_with('-') && needed > 10 => format!("({text})"),
                text => text,
            },
        }
    }

    /// The signal's name or expression, in brackets unless it binds at least as tightly as `needed`.
    pub fn text(&self, id: SignalId, needed: Binding) -> String {
        let (text, binding) = self.names[id]
            .clone()
            .map_or_else(|| deep(|| self.definition(id)), |name| (name, PRIMARY));
        if binding < needed { format!("({text})") } else { text }
    }

    fn definition(&self, id: SignalId) -> (String, Binding) {
        let signal = &self.kernel.signals[id];
        match &signal.def {
            Def::Apply(op, x) => self.application(*op, x),
            Def::When(x, b) if signal.ty == Scalar::Event && x.bits().is_some() => {
                (format!("when {}", self.text(*b, IF + 1)), WHEN)
            }
            Def::When(x, b) => {
                (format!("{} when {}", self.operand(x, WHEN), self.text(*b, IF + 1)), WHEN)
            }
            Def::Default(u, v) => (
                format!("{} default {}", self.text(*u, WHEN + 1), self.text(*v, WHEN + 1)),
                DEFAULT,
            ),
            Def::Delay { source, init, .. } => {
                let init = init
                    .given()
                    .map_or("any".to_owned(), |init| self.array(signal.ty, &signal.dims, init));
                (format!("{} $ init {init}", self.text(*source, PRIMARY)), IF)
            }
            Def::Undefined => (format!("^{}", self.text(id, PRIMARY)), PRIMARY),
            _ => ("^0".to_owned(), PRIMARY),
        }
    }

    fn application(&self, op: Op, x: &[Operand]) -> (String, Binding) {
        let at = |k: usize, needed| self.operand(&x[k], needed);
        let list = |x: &[Operand]| {
            x.iter().map(|x| self.operand(x, DEFAULT)).collect::<Vec<_>>().join(", ")
        };
        let call = |name: &str| (format!("{name}({})", list(x)), PRIMARY);
        match op {
            Op::Copy
                if x.len() > 1
                    && x[0].bits() == Some(1)
                    && self.kernel.operand_type(&x[0]) == Scalar::Event =>
            {
                (format!("^{}", at(1, PRIMARY)), PRIMARY - 1)
            }
            Op::Copy if x.len() > 1 && x[0].signal().is_none() => {
                (format!("{} when ^{}", at(0, WHEN), at(1, PRIMARY)), WHEN)
            }
            Op::Copy | Op::Within(..) => match x[0].signal().filter(|&id| self.names[id].is_none())
            {
                Some(id) => deep(|| self.definition(id)),
                None => (at(0, PRIMARY), PRIMARY),
            },
            Op::Unary(Unary::Not) => (format!("not {}", at(0, 8)), 6),
            Op::Unary(Unary::Negate) => (format!("-{}", at(0, PRIMARY)), 9),
            Op::Unary(Unary::Abs) => call("abs"),
            Op::Unary(Unary::Math(function)) => call(function.name()),
            Op::Unary(Unary::Cast(Scalar::Boolean | Scalar::Event)) => (at(0, PRIMARY), PRIMARY),
            Op::Unary(Unary::Cast(to)) => call(to.name(&self.kernel.enums)),
            Op::Binary(op) => {
                let binding = match op {
                    Binary::Xor => 3,
                    Binary::Or => 4,
                    Binary::And => 5,
                    Binary::Compare(_) => 7,
                    Binary::Add | Binary::Subtract => 8,
                    Binary::Multiply | Binary::Divide | Binary::Modulo => 9,
                    Binary::Power => 10,
                    _ => return call(op.symbol()),
                };
                (
                    format!(
                        "{} {} {}",
                        at(0, binding + u8::from(binding == 10)),
                        op.symbol(),
                        at(1, binding + 1)
                    ),
                    binding,
                )
            }
            Op::Select => {
                (format!("if {} then {} else {}", at(0, IF + 1), at(1, IF + 1), at(2, IF + 1)), IF)
            }
            Op::Pack => (format!("[{}]", list(x)), PRIMARY),
            Op::Index => (format!("{}[{}]", at(0, PRIMARY), at(1, DEFAULT)), PRIMARY),
            Op::Update => (
                format!("({} next {} : {})", at(0, PRIMARY), at(1, PRIMARY), at(2, PRIMARY)),
                PRIMARY,
            ),
            Op::Shift => {
                let rows = (1..self.kernel.operand_dims(&x[0])[0])
                    .map(|k| format!("{}[{k}], ", at(0, PRIMARY)));
                (format!("[{}{}]", rows.collect::<String>(), at(1, DEFAULT)), PRIMARY)
            }
            Op::Call(external) => {
                (format!("{}({})", self.kernel.externals[external].name, list(&x[1..])), PRIMARY)
            }
            Op::Result(_) | Op::Loop(_) => (at(0, DEFAULT), DEFAULT),
        }
    }

    /// The equations and the constraints. `asked` writes a signal as the environment gives it.
    ///
    /// A limit on inputs binds the requests, of which the grants are a part. Any other clock
    /// follows the grants.
    pub fn equations(&self, asked: &dyn Fn(SignalId) -> String) -> Vec<String> {
        let (kernel, mut lines) = (self.kernel, vec![]);
        let clock = |id| self.clock(id);
        let is_input = |id: SignalId| kernel.signals[id].def == Def::Input;
        let beside = |id, other: SignalId| match &kernel.signals[other].def {
            Def::Input => asked(id),
            Def::Apply(Op::Within(..), x) if x[0].signal().is_some_and(is_input) => asked(id),
            _ => clock(id),
        };
        for (id, signal) in kernel.signals.iter() {
            match (&signal.def, &self.names[id]) {
                (Def::Apply(Op::Call(_), x), _) => {
                    let results = kernel.signals.ids().filter(|&other| matches!(&kernel.signals[other].def, Def::Apply(Op::Result(_), x) if x[0].signal() == Some(id)));
                    let results: Vec<String> =
                        results.map(|result| self.text(result, PRIMARY)).collect();
                    let targets = if results.is_empty() {
                        String::new()
                    } else {
                        format!("({}) := ", results.join(", "))
                    };
                    lines.push(targets + &self.text(id, DEFAULT));
                    lines.extend(
                        results
                            .first()
                            .zip(x[0].signal())
                            .map(|(result, on)| format!("{result} ^= {}", clock(on))),
                    );
                }
                (Def::Input | Def::Apply(Op::Result(_), _), _) | (_, None) => {}
                (_, Some(name)) => lines.push(format!("{name} := {}", self.definition(id).0)),
            }
            if let Def::Apply(Op::Copy, x) = &signal.def {
                let others = x.iter().filter_map(Operand::signal).skip(1);
                lines.extend(
                    others.map(|other| format!("{} ^= {}", self.text(id, PRIMARY), clock(other))),
                );
            }
        }
        let ports = kernel.inputs.iter().chain(&kernel.outputs);
        let siblings: FxHashSet<(SignalId, SignalId)> = ports
            .flat_map(|port| port.layout.signals().into_iter().map(|id| (port.layout.first(), id)))
            .collect();
        for constraint in &kernel.constraints {
            lines.extend(match &constraint.rule {
                Rule::Synchronous(a, b) => (!siblings.contains(&(*a, *b)))
                    .then(|| format!("{} ^= {}", beside(*a, *b), beside(*b, *a))),
                Rule::Included(a, b) => Some(format!("{} ^< {}", asked(*a), beside(*b, *a))),
                Rule::Exclusive(all) => {
                    Some(all.iter().map(|&id| asked(id)).collect::<Vec<_>>().join(" ^# "))
                }
                Rule::Relation(b) => Some(self.text(*b, DEFAULT)),
                Rule::Assertion(b) => Some(format!("assert({})", self.text(*b, DEFAULT))),
                Rule::Before(a, b, _) => {
                    Some(format!("{} --> {}", self.text(*a, PRIMARY), self.text(*b, PRIMARY)))
                }
                Rule::Partial(..) => None,
            });
        }
        lines
    }

    pub fn clock(&self, id: SignalId) -> String {
        self.text(id, PRIMARY)
    }

    /// The whole file. Each section of equations comes after its comment.
    pub fn file(&self, banner: &str, sections: &[(&str, Vec<String>)]) -> String {
        let (kernel, mut out) = (self.kernel, format!("% {banner} %\n"));
        kernel.enums.values().for_each(|each| {
            _ = writeln!(out, "type {} = enum ({});", each.name, each.values.join(", "))
        });
        let ports = |ports: &[Port]| {
            ports
                .iter()
                .map(|port| format!(" {} {};", port.ty.show(&kernel.enums), port.name))
                .collect::<String>()
        };
        _ = writeln!(
            out,
            "\nprocess {} =\n  ( ?{}\n    !{} )",
            kernel.name,
            ports(&kernel.inputs),
            ports(&kernel.outputs)
        );
        let mut bar = "  (|";
        for (comment, lines) in sections.iter().filter(|section| !section.1.is_empty()) {
            _ = writeln!(
                out,
                "{} % {comment} %\n     {}",
                std::mem::replace(&mut bar, "   |"),
                lines.join("\n   | ")
            );
        }
        out += "   |) where\n";
        let mut locals: Vec<&(String, String)> = self.locals.iter().collect();
        locals.sort_by_key(|local| &local.0);
        for alike in locals.chunk_by(|a, b| a.0 == b.0).flat_map(|alike| alike.chunks(6)) {
            _ = writeln!(
                out,
                "     {} {};",
                alike[0].0,
                alike.iter().map(|local| &*local.1).collect::<Vec<_>>().join(", ")
            );
        }
        let parameters = |all: &[Parameter]| {
            let one = |each: &Parameter| {
                format!(
                    " {}{} {};",
                    each.dims.iter().map(|len| format!("[{len}]")).collect::<String>(),
                    each.ty.name(&kernel.enums),
                    each.name
                )
            };
            all.iter().map(one).collect::<String>()
        };
        for model in kernel.externals.values() {
            let kind = if model.pure { "function" } else { "process" };
            _ = writeln!(
                out,
                "     {kind} {} = ( ?{} !{} );",
                model.name,
                parameters(&model.inputs),
                parameters(&model.outputs)
            );
        }
        out + "   end;\n"
    }
}
