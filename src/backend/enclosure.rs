//! Runs a routine between events on enclosures instead of reals.
//!
//! It is the interpreter with a shadow: a word whose real varies has an [`Enclosure`] beside it.
//! Whatever else there is stays plain, tests and indices too, since every comparison and every
//! conversion of a varying real is watched, and keeps its value between events.

use std::cell::RefCell;
use std::f64::consts::{FRAC_PI_2, LN_2, LOG2_E, LOG10_E};

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, ExternalId, Math, Unary};
use epsig_runtime::enclosure::{Enclosure, Function, NODES};

use super::interpreter::Interpreter;
use crate::step::{Area, Expr, Place, RoutineId, Stmt, VarId};

#[derive(Clone, Copy)]
enum Real {
    Fixed(f64),
    Varying(Enclosure),
}

/// The enclosures of the words of memory that vary.
#[derive(Default)]
struct Shadow {
    /// For each word, one more than the number of its entry, or zero.
    numbers: Vec<u32>,
    entries: Vec<(usize, Enclosure)>,
}

thread_local! {
    static SHADOW: RefCell<Shadow> = RefCell::default();
}

struct Encloser<'a, 'b> {
    plain: Interpreter<'a>,
    shadow: &'b mut Shadow,
}

/// Runs a routine with enclosures in some words of its memory, and gives those of some others.
pub fn run(
    plain: Interpreter,
    entry: RoutineId,
    given: impl Iterator<Item = (usize, Enclosure)>,
    wanted: impl Iterator<Item = usize>,
    results: &mut Vec<Enclosure>,
) {
    SHADOW.with_borrow_mut(|shadow| {
        shadow.numbers.resize(shadow.numbers.len().max(plain.frame.memory.len()), 0);
        given.for_each(|(word, enclosure)| shadow.set(word, enclosure));
        let mut encloser = Encloser { plain, shadow };
        encloser.block(&encloser.plain.program.routines[entry].body);
        results.extend(wanted.map(|word| encloser.read((Area::Memory, word)).enclosure()));
        for (word, _) in shadow.entries.drain(..) {
            shadow.numbers[word] = 0;
        }
    });
}

impl Shadow {
    fn set(&mut self, word: usize, enclosure: Enclosure) {
        self.entries.push((word, enclosure));
        self.numbers[word] = self.entries.len() as u32;
    }
}

impl Real {
    fn enclosure(self) -> Enclosure {
        match self {
            Real::Fixed(value) => Enclosure::constant(value),
            Real::Varying(enclosure) => enclosure,
        }
    }
}

impl Encloser<'_, '_> {
    fn read(&self, (area, word): (Area, usize)) -> Real {
        match self.shadow.numbers.get(word).filter(|_| area == Area::Memory) {
            Some(&number @ 1..) => Real::Varying(self.shadow.entries[number as usize - 1].1),
            _ => Real::Fixed(f64::from_bits(self.plain.read((area, word)))),
        }
    }

    fn write(&mut self, (area, word): (Area, usize), value: Real) {
        match value {
            Real::Varying(enclosure) => self.shadow.set(word, enclosure),
            Real::Fixed(value) => {
                self.plain.write((area, word), value.to_bits());
                self.shadow.numbers[word] = 0;
            }
        }
    }

    fn block(&mut self, block: &[Stmt]) {
        let is_real = |place: &Place| place.ty == Scalar::Real;
        for stmt in block {
            match stmt {
                Stmt::Assign(to, value) if is_real(to) => {
                    self.write(self.plain.locate(to, 0), self.eval(value));
                }
                Stmt::Copy(to, from, len) if is_real(to) => {
                    for k in 0..*len {
                        self.write(self.plain.locate(to, k), self.read(self.plain.locate(from, k)));
                    }
                }
                Stmt::If(test, yes, no) => {
                    self.block(if self.plain.eval(test) != 0 { yes } else { no })
                }
                Stmt::For(index, count, body) => {
                    for round in 0..*count {
                        self.plain.frame.memory[self.plain.program.slot(*index)] = round.into();
                        self.block(body);
                    }
                }
                Stmt::Call(external, inputs, outputs) => self.call(*external, inputs, outputs),
                Stmt::Run(id) => self.block(&self.plain.program.routines[*id].body),
                // Nothing fails between events, and only discrete programs get switches.
                _ => _ = self.plain.statement(stmt),
            }
        }
    }

    /// An external function has no text, so it is sampled.
    fn call(&mut self, external: ExternalId, inputs: &[VarId], outputs: &[VarId]) {
        let program = self.plain.program;
        let site = self.plain.externals.site(program, external, inputs, outputs);
        let reals = |vars: &[VarId]| -> Vec<usize> {
            let reals = vars.iter().filter(|&&var| program.vars[var].ty == Scalar::Real);
            reals.flat_map(|&var| program.words(var)).collect()
        };
        let (given, results) = (reals(inputs), reals(outputs));
        let samples = NODES.map(|node| {
            for &word in &given {
                if let Real::Varying(enclosure) = self.read((Area::Memory, word)) {
                    self.plain.frame.memory[word] = enclosure.typical(node).to_bits();
                }
            }
            site.call(self.plain.frame.memory);
            Vec::from_iter(
                results.iter().map(|&word| f64::from_bits(self.plain.frame.memory[word])),
            )
        });
        for (k, &word) in results.iter().enumerate() {
            self.shadow.set(word, Enclosure::sampled(std::array::from_fn(|node| samples[node][k])));
        }
    }

    fn eval(&self, expr: &Expr) -> Real {
        match expr {
            Expr::Const(_, bits) => Real::Fixed(f64::from_bits(*bits)),
            Expr::Load(place) => self.read(self.plain.locate(place, 0)),
            Expr::Select(parts) => {
                self.eval(&parts[if self.plain.eval(&parts[0]) != 0 { 1 } else { 2 }])
            }
            Expr::Unary(op, Scalar::Real, x) => match self.eval(x) {
                Real::Fixed(x) => Real::Fixed(f64::from_bits(op.eval(Scalar::Real, x.to_bits()))),
                Real::Varying(x) => Real::Varying(unary(*op, x)),
            },
            Expr::Binary(op, Scalar::Real, parts) => match (*op, self.eval(&parts[0])) {
                (Binary::Multiply, Real::Varying(a)) if parts[0] == parts[1] => {
                    Real::Varying(a.squared())
                }
                (_, a) => binary(*op, a, self.eval(&parts[1])),
            },
            _ => Real::Fixed(f64::from_bits(self.plain.eval(expr))),
        }
    }
}

fn unary(op: Unary, x: Enclosure) -> Enclosure {
    let (one, exp) = (Enclosure::constant(1.0), |x: Enclosure| x.apply(Function::Exp));
    let function = match op {
        Unary::Math(function) => function,
        Unary::Negate => return -x,
        Unary::Abs => return x.max(-x),
        Unary::Not | Unary::Cast(_) => return x,
    };
    match function {
        Math::Sqrt => x.power(0.5),
        Math::Exp => exp(x),
        Math::Exp2 => exp(x * LN_2),
        Math::Expm1 => exp(x) - one,
        Math::Log => x.apply(Function::Log),
        Math::Log2 => x.apply(Function::Log) * LOG2_E,
        Math::Log10 => x.apply(Function::Log) * LOG10_E,
        Math::Log1p => (one + x).apply(Function::Log),
        Math::Sin => x.apply(Function::Sin),
        Math::Cos => x.apply(Function::Cos),
        Math::Tan => x.apply(Function::Tan),
        Math::Asin => x.apply(Function::Asin),
        Math::Acos => Enclosure::constant(FRAC_PI_2) - x.apply(Function::Asin),
        Math::Atan => x.apply(Function::Atan),
        Math::Sinh => (exp(x) - exp(-x)) * 0.5,
        Math::Cosh => (exp(x) + exp(-x)) * 0.5,
        Math::Tanh => x.apply(Function::Tanh),
        Math::Floor | Math::Ceil | Math::Round | Math::Trunc => {
            Enclosure::unresolved(function.eval(x.low), function.eval(x.high))
        }
    }
}

fn binary(op: Binary, a: Real, b: Real) -> Real {
    Real::Varying(match (op, a, b) {
        (_, Real::Fixed(a), Real::Fixed(b)) => return Real::Fixed(op.on_reals(a, b)),
        (Binary::Multiply, Real::Varying(x), Real::Fixed(factor))
        | (Binary::Multiply, Real::Fixed(factor), Real::Varying(x)) => x * factor,
        (Binary::Divide, Real::Varying(a), Real::Fixed(b)) => a * b.recip(),
        (Binary::Power, Real::Varying(a), Real::Fixed(b)) => a.power(b),
        _ => {
            let (a, b) = (a.enclosure(), b.enclosure());
            match op {
                Binary::Add => a + b,
                Binary::Subtract => a - b,
                Binary::Multiply => a * b,
                Binary::Divide => a / b,
                Binary::Power => (b * a.apply(Function::Log)).apply(Function::Exp),
                Binary::Min => a.min(b),
                Binary::Max => a.max(b),
                Binary::Atan2 => a.atan2(b),
                Binary::Hypot => (a.squared() + b.squared()).power(0.5),
                Binary::Modulo | Binary::Fmod => Enclosure::unresolved(-b.size(), b.size()),
                Binary::And | Binary::Or | Binary::Xor | Binary::Compare(_) => {
                    Enclosure::unbounded()
                }
            }
        }
    })
}
