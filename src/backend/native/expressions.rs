//! Translates expressions. What has no instruction calls the kernel's own definition.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::immediates::Ieee64;
use cranelift_codegen::ir::{InstBuilder, Type, Value, types};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Math, Unary};

use super::statements::Translator;
use crate::backend::jit::{machine_type, signature};
use crate::step::Expr;

/// The operations that are called, by number.
const CALLED: [Binary; 5] =
    [Binary::Power, Binary::Modulo, Binary::Atan2, Binary::Hypot, Binary::Fmod];

extern "C" fn math(x: f64, function: usize) -> f64 {
    Math::ALL[function].eval(x)
}

extern "C" fn on_reals(a: f64, b: f64, operation: usize) -> f64 {
    CALLED[operation].on_reals(a, b)
}

extern "C" fn power(a: i64, b: i64) -> i64 {
    Binary::Power.on_integers(a, b)
}

/// Whether an expression is safe and quick to compute when it is not wanted.
fn is_cheap(expr: &Expr) -> bool {
    fn is_simple(expr: &Expr) -> bool {
        let simple = match expr {
            Expr::Load(place) => place.fixed_index().is_some(),
            Expr::Unary(op, ..) => !matches!(op, Unary::Math(_)),
            Expr::Binary(op, ..) | Expr::Exact(op, _) => {
                *op != Binary::Divide && !CALLED.contains(op)
            }
            _ => true,
        };
        simple && expr.operands().iter().all(is_simple)
    }
    expr.size() <= 8 && is_simple(expr)
}

impl Translator<'_, '_> {
    pub fn call(
        &mut self,
        function: *const (),
        arguments: &[Value],
        result: Option<Type>,
    ) -> Value {
        let parameters: Vec<Type> =
            arguments.iter().map(|&value| self.builder.func.dfg.value_type(value)).collect();
        let signature = self.builder.import_signature(signature(
            self.unit.module,
            &parameters,
            result.as_slice(),
        ));
        let address = self.word(function as i64);
        let call = self.builder.ins().call_indirect(signature, address, arguments);
        self.builder.inst_results(call).first().copied().unwrap_or(address)
    }

    fn word(&mut self, value: i64) -> Value {
        self.builder.ins().iconst(types::I64, value)
    }

    fn constant(&mut self, ty: Scalar, bits: u64) -> Value {
        match machine_type(ty) {
            types::F64 => self.builder.ins().f64const(Ieee64::with_bits(bits)),
            types::I32 => self.builder.ins().iconst(types::I32, i64::from(bits as u32)),
            other => self.builder.ins().iconst(other, bits as i64),
        }
    }

    /// An index as a word. Sums are taken on words, so that they fold into the address.
    pub fn index(&mut self, index: &Expr) -> Value {
        if let Expr::Exact(Binary::Add, parts) = index {
            let (a, b) = (self.index(&parts[0]), self.index(&parts[1]));
            return self.builder.ins().iadd(a, b);
        }
        let index = self.expr(index);
        self.builder.ins().sextend(types::I64, index)
    }

    pub fn expr(&mut self, expr: &Expr) -> Value {
        match expr {
            Expr::Const(ty, bits) => self.constant(*ty, *bits),
            Expr::Fault(id) => self.constant(Scalar::Integer, id.0.into()),
            Expr::Load(place) => self.load(place),
            Expr::Unary(op, ty, x) => {
                let x = self.expr(x);
                self.unary(*op, *ty, x)
            }
            Expr::Binary(op, _, parts) | Expr::Exact(op, parts) => {
                let (ty, a, b) = (parts[0].ty(), self.expr(&parts[0]), self.expr(&parts[1]));
                let divisor =
                    parts[1].bits().map(|bits| bits as i64).filter(|&divisor| divisor > 0);
                match (op, divisor) {
                    _ if ty == Scalar::Real => self.on_reals(*op, a, b),
                    (Binary::Modulo, Some(divisor)) if divisor.count_ones() == 1 => {
                        self.builder.ins().band_imm_s(a, divisor - 1)
                    }
                    (Binary::Divide, Some(_)) if matches!(expr, Expr::Exact(..)) => {
                        self.builder.ins().udiv(a, b)
                    }
                    (Binary::Modulo, Some(_)) if matches!(expr, Expr::Exact(..)) => {
                        self.builder.ins().urem(a, b)
                    }
                    (Binary::Divide | Binary::Modulo, _) => {
                        self.quotient(*op, ty, a, b, divisor.is_some())
                    }
                    _ => self.on_integers(*op, ty, a, b),
                }
            }
            Expr::Select(parts) => self.select(&parts[0], &parts[1], &parts[2]),
        }
    }

    fn select(&mut self, condition: &Expr, a: &Expr, b: &Expr) -> Value {
        let condition = self.expr(condition);
        if is_cheap(a) && is_cheap(b) {
            let (a, b) = (self.expr(a), self.expr(b));
            return self.builder.ins().select(condition, a, b);
        }
        let [yes, no, after] = [(); 3].map(|()| self.builder.create_block());
        let chosen = self.builder.append_block_param(after, machine_type(a.ty()));
        self.builder.ins().brif(condition, yes, &[], no, &[]);
        for (block, value) in [(yes, a), (no, b)] {
            self.resume(block);
            let value = self.expr(value);
            self.builder.ins().jump(after, &[value.into()]);
        }
        self.resume(after);
        chosen
    }

    /// Cuts an integer of any width down to a value of type `ty`.
    fn wrap(&mut self, ty: Scalar, x: Value) -> Value {
        let (from, to) = (self.builder.func.dfg.value_type(x), machine_type(ty));
        let x = match from.bits().cmp(&to.bits()) {
            std::cmp::Ordering::Greater => self.builder.ins().ireduce(to, x),
            std::cmp::Ordering::Less => self.builder.ins().sextend(to, x),
            std::cmp::Ordering::Equal => x,
        };
        match ty {
            Scalar::Short => {
                let narrow = self.builder.ins().ireduce(types::I16, x);
                self.builder.ins().sextend(to, narrow)
            }
            Scalar::Char => self.builder.ins().band_imm_s(x, 255),
            _ => x,
        }
    }

    fn unary(&mut self, op: Unary, ty: Scalar, x: Value) -> Value {
        let ins = self.builder.ins();
        let integer = match (op, ty) {
            (Unary::Not, _) => return ins.icmp_imm_s(IntCC::Equal, x, 0),
            (Unary::Negate, Scalar::Real) => return ins.fneg(x),
            (Unary::Abs, Scalar::Real) => return ins.fabs(x),
            (Unary::Math(Math::Sqrt), _) => return ins.sqrt(x),
            (Unary::Math(Math::Floor), _) => return ins.floor(x),
            (Unary::Math(Math::Ceil), _) => return ins.ceil(x),
            (Unary::Math(Math::Trunc), _) => return ins.trunc(x),
            (Unary::Math(function), _) => {
                let number = self.word(function as i64);
                return self.call(math as *const (), &[x, number], Some(types::F64));
            }
            (Unary::Cast(Scalar::Real), _) => return ins.fcvt_from_sint(types::F64, x),
            (Unary::Cast(to), Scalar::Real) => {
                let whole = ins.fcvt_to_sint_sat(types::I64, x);
                let (low, high) = (self.word(to.bounds().0), self.word(to.bounds().1));
                let whole = self.builder.ins().smax(whole, low);
                self.builder.ins().smin(whole, high)
            }
            (Unary::Cast(_), _) => x,
            (Unary::Negate, _) => ins.ineg(x),
            (Unary::Abs, _) => ins.iabs(x),
        };
        self.wrap(op.result(ty), integer)
    }

    fn on_reals(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let ins = self.builder.ins();
        match op {
            Binary::Add => ins.fadd(a, b),
            Binary::Subtract => ins.fsub(a, b),
            Binary::Multiply => ins.fmul(a, b),
            Binary::Divide => ins.fdiv(a, b),
            Binary::Min | Binary::Max => {
                let beyond = if op == Binary::Min {
                    ins.fcmp(FloatCC::LessThan, b, a)
                } else {
                    ins.fcmp(FloatCC::LessThan, a, b)
                };
                self.builder.ins().select(beyond, b, a)
            }
            Binary::Compare(how) => ins.fcmp(condition_codes(how).1, a, b),
            _ => {
                let number = CALLED.iter().position(|&called| called == op);
                let number = self.word(number.expect("what has no instruction is called") as i64);
                self.call(on_reals as *const (), &[a, b, number], Some(types::F64))
            }
        }
    }

    fn on_integers(&mut self, op: Binary, ty: Scalar, a: Value, b: Value) -> Value {
        let ins = self.builder.ins();
        let result = match op {
            Binary::Compare(how) => return ins.icmp(condition_codes(how).0, a, b),
            Binary::And => ins.band(a, b),
            Binary::Or => ins.bor(a, b),
            Binary::Add => ins.iadd(a, b),
            Binary::Subtract => ins.isub(a, b),
            Binary::Multiply => ins.imul(a, b),
            Binary::Min => ins.smin(a, b),
            Binary::Max => ins.smax(a, b),
            Binary::Power => {
                let operands = [a, b].map(|x| self.wrap(Scalar::Long, x));
                self.call(power as *const (), &operands, Some(types::I64))
            }
            _ => ins.bxor(a, b),
        };
        self.wrap(ty, result)
    }

    /// The processor traps on a divisor of 0, and may on -1, so both are replaced by 1.
    fn quotient(&mut self, op: Binary, ty: Scalar, a: Value, b: Value, is_positive: bool) -> Value {
        let one = self.constant(ty, 1);
        let shifted = self.builder.ins().iadd(b, one);
        let is_tiny = self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, shifted, one);
        let safe = if is_positive { b } else { self.builder.ins().select(is_tiny, one, b) };
        if op == Binary::Divide {
            let (quotient, product) =
                (self.builder.ins().sdiv(a, safe), self.builder.ins().imul(a, b));
            let quotient = if is_positive {
                quotient
            } else {
                self.builder.ins().select(is_tiny, product, quotient)
            };
            return self.wrap(ty, quotient);
        }
        let rest = self.builder.ins().srem(a, safe);
        let signs = if is_positive { rest } else { self.builder.ins().bxor(rest, b) };
        let mut differ = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, signs, 0);
        if !is_positive {
            let is_left = self.builder.ins().icmp_imm_s(IntCC::NotEqual, rest, 0);
            differ = self.builder.ins().band(differ, is_left);
        }
        let moved = self.builder.ins().iadd(rest, b);
        self.builder.ins().select(differ, moved, rest)
    }
}

fn condition_codes(how: Comparison) -> (IntCC, FloatCC) {
    match how {
        Comparison::Equal => (IntCC::Equal, FloatCC::Equal),
        Comparison::NotEqual => (IntCC::NotEqual, FloatCC::NotEqual),
        Comparison::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
        Comparison::LessEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
        Comparison::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
        Comparison::GreaterEqual => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
    }
}
