//! Writes the kernel of a scalar program as one SIGNAL process, so that all its memories have names.
//!
//! A controller must read memories that the source hides in expressions and in called processes. So
//! the program is printed back from its kernel, where calls and loops are already written out:
//!
//! ```text
//! n := (n $ init 0) + 1    =>    n_before := n $ init 0 | n := n_before + 1
//! ```
//!
//! A signal gets an equation of its own if it has a name, is a delay, or is read more than once. Any
//! other is written in place, with brackets where the precedence needs them.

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
const XOR: Binding = 3;
const OR: Binding = 4;
const AND: Binding = 5;
const NOT: Binding = 6;
const COMPARISON: Binding = 7;
const SUM: Binding = 8;
const PRODUCT: Binding = 9;
const POWER: Binding = 10;
const CLOCK_OF: Binding = 11;
const PRIMARY: Binding = 12;

/// Equations under one comment.
pub struct Section {
    pub comment: &'static str,
    pub lines: Vec<String>,
}

struct Local {
    ty: String,
    name: String,
}

pub struct Flattener<'a> {
    kernel: &'a Kernel,
    /// The names that are in use.
    taken: FxHashSet<String>,
    /// How each signal that has an equation of its own is read.
    pub names: IdVec<SignalId, Option<String>>,
    /// The range from which `init any` picks, by the signal that is delayed.
    start_ranges: FxHashMap<SignalId, (i64, i64)>,
    locals: Vec<Local>,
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
        this.name_locals();
        this
    }

    fn name_locals(&mut self) {
        let signals = &self.kernel.signals;
        let mut readers = IdVec::filled(0, signals.len());
        for id in signals.values().flat_map(|signal| signal.def.mentions()) {
            readers[id] += 1;
        }
        // An expression that only a name reads can be read by that name.
        let mut has_alias = IdVec::filled(false, signals.len());
        for id in signals.ids().filter_map(|id| self.defining(id)) {
            has_alias[id] = readers[id] == 1;
        }
        // The main process keeps its names, so it goes first.
        let mut ids: Vec<SignalId> = signals.ids().filter(|&id| self.names[id].is_none()).collect();
        ids.sort_by_key(|&id| (signals[id].name.is_none(), signals[id].origin.instance));
        for id in ids {
            let may_be_inline = match &signals[id].def {
                Def::Apply(Op::Within(..), x) => {
                    has_alias[id] || x[0].signal().is_some_and(|x| signals[x].def == Def::Input)
                }
                Def::Apply(Op::Call(_), _) => true,
                Def::Apply(Op::Result(_), _) | Def::Undefined => false,
                Def::Apply(Op::Copy, x) => {
                    x.len() <= 2 && (x[0].signal().is_none() || readers[id] <= 1)
                }
                Def::Delay { .. } => has_alias[id],
                _ => readers[id] <= 1,
            };
            if signals[id].name.is_some() || !may_be_inline || self.start_ranges.contains_key(&id) {
                self.names[id] = Some(self.local(&self.name_for(id), &self.declared_type(id)));
            }
        }
    }

    fn name_for(&self, id: SignalId) -> String {
        let signal = &self.kernel.signals[id];
        let source = self.kernel.names_in(id).into_iter().next().unwrap_or("value".to_owned());
        match signal.def {
            _ if signal.name.is_some() => source,
            Def::Delay { .. } => format!("{source}_before"),
            _ if signal.ty == Scalar::Event => format!("{source}_clock"),
            _ => format!("{source}_part"),
        }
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
    pub fn local(&mut self, wanted: &str, ty: &str) -> String {
        let base: String = wanted
            .replace(']', "")
            .chars()
            .map(|letter| if letter.is_alphanumeric() { letter } else { '_' })
            .collect();
        let mut candidates =
            (1..).map(|k| if k == 1 { base.clone() } else { format!("{base}_{k}") });
        let name = candidates.find(|name| !self.taken.contains(name)).unwrap_or_default();
        self.taken.insert(name.clone());
        self.locals.push(Local { ty: ty.to_owned(), name: name.clone() });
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
        let rows = data.chunks(data.len() / *len as usize).map(|row| self.array(ty, inner, row));
        format!("[{}]", rows.collect::<Vec<_>>().join(", "))
    }

    fn operand(&self, operand: &Operand, needed: Binding) -> String {
        match operand {
            Operand::Signal(id) => self.text(*id, needed),
            Operand::Constant(Constant::Array(ty, dims, data)) => self.array(*ty, dims, data),
            Operand::Constant(Constant::Scalar(ty, bits)) => match self.literal(*ty, *bits) {
                text if text.starts_with('-') && needed > POWER => format!("({text})"),
                text => text,
            },
        }
    }

    /// The signal's name or expression, in brackets unless it binds at least as tightly as `needed`.
    fn text(&self, id: SignalId, needed: Binding) -> String {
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
        let is_tick =
            |x: &Operand| x.bits() == Some(1) && self.kernel.operand_type(x) == Scalar::Event;
        match op {
            // The other operands of a copy only give it their clock.
            Op::Copy if x.len() > 1 && is_tick(&x[0]) => (format!("^{}", at(1, PRIMARY)), CLOCK_OF),
            Op::Copy if x.len() > 1 && x[0].signal().is_none() => {
                (format!("{} when ^{}", at(0, WHEN), at(1, PRIMARY)), WHEN)
            }
            Op::Copy | Op::Within(..) => match x[0].signal().filter(|&id| self.names[id].is_none())
            {
                Some(id) => deep(|| self.definition(id)),
                None => (at(0, PRIMARY), PRIMARY),
            },
            Op::Unary(Unary::Not) => (format!("not {}", at(0, COMPARISON + 1)), NOT),
            Op::Unary(Unary::Negate) => (format!("-{}", at(0, PRIMARY)), PRODUCT),
            Op::Unary(Unary::Abs) => call("abs"),
            Op::Unary(Unary::Math(function)) => call(function.name()),
            Op::Unary(Unary::Cast(Scalar::Boolean | Scalar::Event)) => (at(0, PRIMARY), PRIMARY),
            Op::Unary(Unary::Cast(to)) => call(to.name(&self.kernel.enums)),
            Op::Binary(op) => {
                let binding = match op {
                    Binary::Xor => XOR,
                    Binary::Or => OR,
                    Binary::And => AND,
                    Binary::Compare(_) => COMPARISON,
                    Binary::Add | Binary::Subtract => SUM,
                    Binary::Multiply | Binary::Divide | Binary::Modulo => PRODUCT,
                    Binary::Power => POWER,
                    _ => return call(op.symbol()),
                };
                // All but the power associate to the left.
                let left = if binding == POWER { POWER + 1 } else { binding };
                (format!("{} {} {}", at(0, left), op.symbol(), at(1, binding + 1)), binding)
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

    /// The signal's name, or else its expression in a form that any operator can take.
    pub fn primary(&self, id: SignalId) -> String {
        self.text(id, PRIMARY)
    }

    /// The equations and the constraints. `asked` writes a signal as the environment gives it.
    pub fn equations(&self, asked: &dyn Fn(SignalId) -> String) -> Vec<String> {
        let kernel = self.kernel;
        let mut lines = vec![];
        for id in kernel.signals.ids() {
            self.write_signal(id, &mut lines);
        }
        // The declaration of a port already makes its parts synchronous.
        let mut declared = FxHashSet::default();
        for Port { layout, .. } in kernel.inputs.iter().chain(&kernel.outputs) {
            declared.extend(layout.signals().into_iter().map(|id| (layout.first(), id)));
        }
        for constraint in &kernel.constraints {
            if !matches!(constraint.rule, Rule::Synchronous(a, b) if declared.contains(&(a, b))) {
                lines.extend(self.constraint(&constraint.rule, asked));
            }
        }
        lines
    }

    fn write_signal(&self, id: SignalId, lines: &mut Vec<String>) {
        let def = &self.kernel.signals[id].def;
        match (def, &self.names[id]) {
            (Def::Apply(Op::Call(_), x), _) => self.write_call(id, x[0].signal(), lines),
            (Def::Input | Def::Apply(Op::Result(_), _), _) | (_, None) => {}
            (_, Some(name)) => lines.push(format!("{name} := {}", self.definition(id).0)),
        }
        if let Def::Apply(Op::Copy, x) = def {
            for other in x.iter().filter_map(Operand::signal).skip(1) {
                lines.push(format!("{} ^= {}", self.primary(id), self.primary(other)));
            }
        }
    }

    fn write_call(&self, call: SignalId, clock: Option<SignalId>, lines: &mut Vec<String>) {
        let mut results = vec![];
        for (id, signal) in self.kernel.signals.iter() {
            if matches!(&signal.def, Def::Apply(Op::Result(_), x) if x[0].signal() == Some(call)) {
                results.push(self.primary(id));
            }
        }
        let text = self.text(call, DEFAULT);
        let Some(first) = results.first() else { return lines.push(text) };
        lines.push(format!("({}) := {text}", results.join(", ")));
        if let Some(clock) = clock {
            lines.push(format!("{first} ^= {}", self.primary(clock)));
        }
    }

    /// A limit on inputs binds the requests, of which the grants are a part. Any other clock
    /// follows the grants.
    fn constraint(&self, rule: &Rule, asked: &dyn Fn(SignalId) -> String) -> Option<String> {
        let beside = |id, other| if self.is_input(other) { asked(id) } else { self.primary(id) };
        Some(match rule {
            Rule::Synchronous(a, b) => format!("{} ^= {}", beside(*a, *b), beside(*b, *a)),
            Rule::Included(a, b) => format!("{} ^< {}", asked(*a), beside(*b, *a)),
            Rule::Exclusive(all) => {
                all.iter().map(|&id| asked(id)).collect::<Vec<_>>().join(" ^# ")
            }
            Rule::Relation(b) => self.text(*b, DEFAULT),
            Rule::Assertion(b) => format!("assert({})", self.text(*b, DEFAULT)),
            Rule::Before(a, b, _) => format!("{} --> {}", self.primary(*a), self.primary(*b)),
            Rule::Partial(..) => return None,
        })
    }

    /// Whether a signal is an input, or an input within its range.
    fn is_input(&self, id: SignalId) -> bool {
        let signals = &self.kernel.signals;
        match &signals[id].def {
            Def::Apply(Op::Within(..), x) => {
                x[0].signal().is_some_and(|x| signals[x].def == Def::Input)
            }
            def => *def == Def::Input,
        }
    }

    pub fn file(&self, banner: &str, sections: &[Section]) -> String {
        let kernel = self.kernel;
        let mut out = format!("% {banner} %\n");
        for each in kernel.enums.values() {
            _ = writeln!(out, "type {} = enum ({});", each.name, each.values.join(", "));
        }
        let (inputs, outputs) = (self.ports(&kernel.inputs), self.ports(&kernel.outputs));
        _ = writeln!(out, "\nprocess {} =\n  ( ?{inputs}\n    !{outputs} )", kernel.name);
        let mut bar = "  (|";
        for Section { comment, lines } in sections.iter().filter(|each| !each.lines.is_empty()) {
            _ = writeln!(out, "{bar} % {comment} %\n     {}", lines.join("\n   | "));
            bar = "   |";
        }
        out += "   |) where\n";
        self.declare_locals(&mut out);
        for model in kernel.externals.values() {
            let kind = if model.pure { "function" } else { "process" };
            let (inputs, outputs) =
                (self.parameters(&model.inputs), self.parameters(&model.outputs));
            _ = writeln!(out, "     {kind} {} = ( ?{inputs} !{outputs} );", model.name);
        }
        out + "   end;\n"
    }

    fn declare_locals(&self, out: &mut String) {
        const MOST_ON_A_LINE: usize = 6;
        let mut locals: Vec<&Local> = self.locals.iter().collect();
        locals.sort_by_key(|local| &local.ty);
        for of_one_type in locals.chunk_by(|a, b| a.ty == b.ty) {
            for line in of_one_type.chunks(MOST_ON_A_LINE) {
                let names: Vec<&str> = line.iter().map(|local| &*local.name).collect();
                _ = writeln!(out, "     {} {};", line[0].ty, names.join(", "));
            }
        }
    }

    fn ports(&self, ports: &[Port]) -> String {
        let declare = |port: &Port| format!(" {} {};", port.ty.show(&self.kernel.enums), port.name);
        ports.iter().map(declare).collect()
    }

    fn parameters(&self, parameters: &[Parameter]) -> String {
        let declare = |each: &Parameter| {
            let dims: String = each.dims.iter().map(|len| format!("[{len}]")).collect();
            format!(" {dims}{} {};", each.ty.name(&self.kernel.enums), each.name)
        };
        parameters.iter().map(declare).collect()
    }
}
