//! Prints the kernel, one equation to a line.

use std::fmt;

use super::{Constant, Def, Kernel, Op, Operand, Rule, SignalId, Timed};
use crate::Scalar;

impl Kernel {
    /// A scalar as SIGNAL writes it.
    pub fn show_scalar(&self, ty: Scalar, bits: u64) -> String {
        match ty {
            Scalar::Event | Scalar::Boolean => (bits != 0).to_string(),
            Scalar::Real => format!("{:?}", f64::from_bits(bits)),
            Scalar::Char => format!("{:?}", bits as u8 as char),
            Scalar::String => format!("{:?}", self.strings[bits as usize]),
            Scalar::Enum(id) => format!("#{}", self.enums[id].values[bits as usize]),
            _ => (bits as i64).to_string(),
        }
    }

    fn label(&self, id: SignalId) -> String {
        format!("{}'{}", self.signals[id].name.as_deref().unwrap_or(""), id.0)
    }

    fn show_data(&self, ty: Scalar, data: &[u64]) -> String {
        let values: Vec<_> = data.iter().map(|&bits| self.show_scalar(ty, bits)).collect();
        values.join(", ")
    }

    fn show_operand(&self, operand: &Operand) -> String {
        match operand {
            Operand::Signal(id) => self.label(*id),
            Operand::Constant(Constant::Scalar(ty, bits)) => self.show_scalar(*ty, *bits),
            Operand::Constant(Constant::Array(ty, _, data)) => {
                format!("[{}]", self.show_data(*ty, data))
            }
        }
    }

    pub(super) fn show_signal(&self, id: SignalId) -> String {
        let signal = &self.signals[id];
        let name = |id: &SignalId| self.label(*id);
        let value = |bits: &u64| self.show_scalar(signal.ty, *bits);
        let def = match &signal.def {
            Def::Input => "input".to_owned(),
            Def::Undefined => "undefined".to_owned(),
            Def::Never => "^0".to_owned(),
            Def::RoundInput => "round".to_owned(),
            Def::Apply(op, operands) | Def::Round(op, operands) => {
                let operands: Vec<_> = operands.iter().map(|x| self.show_operand(x)).collect();
                match op {
                    Op::Binary(op) => operands.join(&format!(" {} ", op.symbol())),
                    Op::Unary(op) => format!("{op:?}({})", operands[0]),
                    _ => format!("{op:?}({})", operands.join(", ")),
                }
            }
            Def::Delay { source, depth, init } => {
                let init = init.given().map_or("any".to_owned(), |v| self.show_data(signal.ty, v));
                format!("{} $ {depth} init {init}", name(source))
            }
            Def::When(x, condition) => format!("{} when {}", self.show_operand(x), name(condition)),
            Def::Default(u, v) => format!("{} default {}", name(u), name(v)),
            Def::Timed(timed) => match timed {
                Timed::Time => "time".to_owned(),
                Timed::Initial => "initial".to_owned(),
                Timed::Der { derivative, init, reset } => {
                    let reset = reset.map_or(String::new(), |z| format!(" reset {}", name(&z)));
                    format!("integral {} init {}{reset}", name(derivative), value(init))
                }
                Timed::Last(x, Some(init)) => format!("last({}, {})", name(x), value(init)),
                Timed::Last(x, None) => format!("last({})", name(x)),
                Timed::Up(x) => format!("up({})", name(x)),
                Timed::Hold(x, init) => format!("hold({}, {})", name(x), value(init)),
                Timed::Period(period, phase) => {
                    format!("period({})", self.show_data(Scalar::Real, &[*period, *phase]))
                }
                Timed::Timer(duration, eps) => format!("timer({}, {eps})", name(duration)),
                Timed::Sweep(x) => format!("sweep({})", name(x)),
            },
        };
        let dims: String = signal.dims.iter().map(|len| format!("[{len}]")).collect();
        format!("{dims}{} {} := {def}", signal.ty.name(&self.enums), name(&id))
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for id in self.signals.ids() {
            writeln!(out, "{}", self.show_signal(id))?;
        }
        let join = |ids: &[SignalId], between: &str| {
            ids.iter().map(|&id| self.label(id)).collect::<Vec<_>>().join(between)
        };
        for constraint in &self.constraints {
            let line = match &constraint.rule {
                Rule::Synchronous(a, b) => join(&[*a, *b], " ^= "),
                Rule::Included(a, b) => join(&[*a, *b], " ^< "),
                Rule::Exclusive(signals) => join(signals, " ^# "),
                Rule::Partial(x, parts) => format!("{} ::= {}", self.label(*x), join(parts, ", ")),
                Rule::Relation(b) => self.label(*b),
                Rule::Assertion(b) => format!("assert({})", self.label(*b)),
                Rule::Before(a, b, _) => join(&[*a, *b], " --> "),
            };
            writeln!(out, "{line}")?;
        }
        Ok(())
    }
}
