//! Writes each equation of the kernel in F3, as table 1 of the paper does.
//!
//! A boolean is written in full. Of any other signal x, only the clock `x²` is.

use epsig_lang::Scalar;
use epsig_lang::kernel::{
    Binary, Comparison, Def, Kernel, Op, Operand, Rule, SignalId, Timed, Unary,
};

use crate::solved::Printer;

struct Writer<'a> {
    kernel: &'a Kernel,
    printer: &'a Printer<'a>,
    lines: Vec<String>,
}

pub fn raw_equations(kernel: &Kernel, printer: &Printer) -> Vec<String> {
    let mut writer = Writer { kernel, printer, lines: vec![] };
    for id in kernel.signals.ids() {
        writer.signal(id);
    }
    for constraint in &kernel.constraints {
        writer.constraint(&constraint.rule);
    }
    writer.lines
}

impl Writer<'_> {
    fn signal(&mut self, id: SignalId) {
        let name = |id| self.printer.variable(id);
        let (signal, y) = (&self.kernel.signals[id], name(id));
        let is_boolean = signal.is_boolean();
        let line = match &signal.def {
            Def::Never => format!("{y} = 0"),
            Def::When(x, b) => {
                let sample = format!("-{0} - {0}²", name(*b));
                match x.signal() {
                    Some(x) if is_boolean => format!("{y} = {}({sample})", name(x)),
                    Some(x) => format!("{y}² = {}²({sample})", name(x)),
                    None if !is_boolean => format!("{y}² = {sample}"),
                    None if x.bits() == Some(0) => format!("{y} = -({sample})"),
                    None => format!("{y} = {sample}"),
                }
            }
            Def::Default(u, v) if is_boolean => {
                format!("{y} = {0} + (1 - {0}²){1}", name(*u), name(*v))
            }
            Def::Default(u, v) => format!("{y}² = {0}² + (1 - {0}²){1}²", name(*u), name(*v)),
            Def::Delay { source, depth: 1, .. } if is_boolean => {
                format!("s{y}' = (1 - {0}²)s{y} + {0},  {y} = {0}²·s{y}", name(*source))
            }
            Def::Apply(op, operands) => return self.application(id, &y, *op, operands),
            Def::Delay { .. } | Def::Timed(Timed::Last(..) | Timed::Sweep(_)) => {
                return self.synchronous_with_operands(id, &y);
            }
            Def::Timed(Timed::Time | Timed::Der { .. } | Timed::Hold(..)) => format!("{y}² = 1"),
            _ => return,
        };
        self.lines.push(line);
    }

    fn application(&mut self, id: SignalId, y: &str, op: Op, operands: &[Operand]) {
        let formula = self.logical_formula(id, y, op, operands);
        // The formula of a binary operator does not force its operands to be present together.
        if formula.is_none() || matches!(op, Op::Binary(_)) {
            self.synchronous_with_operands(id, y);
        }
        if let Some(formula) = formula.filter(|formula| formula != y) {
            self.lines.push(format!("{y} = {formula}"));
        }
    }

    fn logical_formula(&self, id: SignalId, y: &str, op: Op, x: &[Operand]) -> Option<String> {
        let signal = &self.kernel.signals[id];
        if !signal.is_boolean() || !self.kernel.operand_type(&x[0]).is_boolean() {
            return None;
        }
        // A constant is present with the signal that it defines.
        let value = |x: &Operand| match x.signal() {
            Some(x) => self.printer.variable(x),
            None if x.bits() == Some(0) => format!("-{y}²"),
            None => format!("{y}²"),
        };
        let (a, b) = (value(&x[0]), value(&x[x.len() - 1]));
        Some(match op {
            Op::Copy if signal.ty == Scalar::Event && x.len() == 2 => format!("{b}²"),
            Op::Copy => a,
            Op::Unary(Unary::Not) => format!("-{a}"),
            Op::Binary(Binary::And) => format!("{a}·{b}({a}·{b} - {a} - {b} - 1)"),
            Op::Binary(Binary::Or) => format!("{a}·{b}(1 - {a} - {b} - {a}·{b})"),
            Op::Binary(Binary::Compare(Comparison::Equal)) => format!("{a}·{b}"),
            Op::Binary(Binary::Xor | Binary::Compare(Comparison::NotEqual)) => format!("-{a}·{b}"),
            _ => return None,
        })
    }

    fn synchronous_with_operands(&mut self, id: SignalId, y: &str) {
        let operands = self.kernel.signals[id].def.mentions();
        let names = operands.into_iter().map(|x| self.printer.variable(x));
        let others: String = names.filter(|x| x != y).map(|x| format!(" = {x}²")).collect();
        if !others.is_empty() {
            self.lines.push(format!("{y}²{others}"));
        }
    }

    fn constraint(&mut self, rule: &Rule) {
        let (name, lines) = (|id: &SignalId| self.printer.variable(*id), &mut self.lines);
        match rule {
            Rule::Synchronous(a, b) => lines.push(format!("{}² = {}²", name(a), name(b))),
            Rule::Included(a, b) => lines.push(format!("{}²(1 - {}²) = 0", name(a), name(b))),
            Rule::Exclusive(all) => {
                let mut earlier_are_absent = String::new();
                for pair in all.windows(2) {
                    earlier_are_absent += &format!("(1 - {}²)", name(&pair[0]));
                    lines.push(format!("{0}² = {0}²{earlier_are_absent}", name(&pair[1])));
                }
            }
            Rule::Assertion(b) => lines.push(format!("{0} = {0}²  (assumed)", name(b))),
            Rule::Relation(b) => lines.push(format!("{0} = {0}²  (to prove)", name(b))),
            Rule::Partial(..) | Rule::Before(..) => {}
        }
    }
}
