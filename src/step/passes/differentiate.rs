//! Forward differentiation: beside each real, its derivative in one direction.
//!
//! ```text
//! y = a * b   =>   y = a * b; dy = da * b + a * db
//! ```
//!
//! The one pass gives the ε parts of a cascade, Jacobians, and the slopes of guards. With every sign
//! dropped it gives a **spread**: a bound on how far errors in the operands move the result.
//!
//! This is the tangent mode of Griewank and Walther (2008), on source. A local gets a derivative only
//! if it is **active**, that is, if it depends on a variable that has one. Control flow is kept, so at
//! a selection the derivative is that of the branch which is taken.

use epsig_lang::kernel::{Binary, Comparison, ExternalId, Math, Unary};
use epsig_lang::{Scalar, deep};
use rustc_hash::FxHashMap;

use crate::step::form::{Access, Expr, Place, Program, Stmt, Storage, VarId, walk};

/// For each variable that has a derivative, the variable that holds it.
pub type Tangents = FxHashMap<VarId, VarId>;

/// The step of a central difference, relative to the operands.
const DIFFERENCE: f64 = 6e-6;

/// `tangents` names those of the memory. A local gets one if it needs one.
pub fn differentiate(program: &mut Program, body: &[Stmt], tangents: Tangents) -> Vec<Stmt> {
    Pass { program, tangents, rounding: None }.run(body)
}

/// The same for spreads. Each operation also adds the size of its result times `rounding`, which
/// makes it a running error bound (Wilkinson, 1963).
pub fn spread(
    program: &mut Program,
    body: &[Stmt],
    tangents: Tangents,
    rounding: VarId,
) -> Vec<Stmt> {
    Pass { program, tangents, rounding: Some(rounding) }.run(body)
}

struct Pass<'a> {
    program: &'a mut Program,
    tangents: Tangents,
    /// Present if it computes spreads.
    rounding: Option<VarId>,
}

/// A derivative. `None` is zero.
type Tangent = Option<Expr>;

fn sum(a: Tangent, b: Tangent) -> Tangent {
    a.into_iter().chain(b).reduce(|a, b| a + b)
}

fn or_zero(tangent: Tangent) -> Expr {
    tangent.unwrap_or(Expr::real(0.0))
}

fn choose(condition: Expr, a: Tangent, b: Tangent) -> Tangent {
    (a.is_some() || b.is_some()).then(|| Expr::select(condition, or_zero(a), or_zero(b)))
}

/// `factor * tangent`, which is zero for a zero tangent even where the factor is infinite.
fn chain(factor: Expr, tangent: Expr) -> Expr {
    Expr::select(tangent.clone().sign_is(Comparison::Equal), Expr::real(0.0), factor * tangent)
}

/// The factor and the tangent of what [`chain`] has made.
fn unchain(parts: &[Expr; 3]) -> Option<&[Expr; 2]> {
    let Expr::Binary(Binary::Multiply, _, product) = &parts[2] else { return None };
    let is_chain =
        parts[1] == Expr::real(0.0) && parts[0] == product[1].clone().sign_is(Comparison::Equal);
    is_chain.then_some(product)
}

/// The derivative of `function` at `x`, where its value is `y`.
fn derivative(function: Math, x: Expr, y: Expr) -> Option<Expr> {
    use std::f64::consts::{LN_2, LN_10, LOG2_E};
    let (real, square) = (Expr::real, |x: Expr| x.clone() * x);
    Some(match function {
        Math::Sqrt => real(0.5) / y,
        Math::Exp => y,
        Math::Exp2 => real(LN_2) * y,
        Math::Expm1 => y + real(1.0),
        Math::Log => real(1.0) / x,
        Math::Log2 => real(LOG2_E) / x,
        Math::Log10 => real(1.0 / LN_10) / x,
        Math::Log1p => real(1.0) / (real(1.0) + x),
        Math::Sin => Expr::math(Math::Cos, x),
        Math::Cos => -Expr::math(Math::Sin, x),
        Math::Tan => real(1.0) + square(y),
        Math::Asin => real(1.0) / Expr::math(Math::Sqrt, real(1.0) - square(x)),
        Math::Acos => real(-1.0) / Expr::math(Math::Sqrt, real(1.0) - square(x)),
        Math::Atan => real(1.0) / (real(1.0) + square(x)),
        Math::Sinh => Expr::math(Math::Cosh, x),
        Math::Cosh => Expr::math(Math::Sinh, x),
        Math::Tanh => real(1.0) - square(y),
        Math::Floor | Math::Ceil | Math::Round | Math::Trunc => return None,
    })
}

impl Pass<'_> {
    fn run(mut self, body: &[Stmt]) -> Vec<Stmt> {
        while self.find_active(body) {}
        self.block(body)
    }

    /// A partial derivative. A spread takes its size.
    fn factor(&self, factor: Expr) -> Expr {
        if self.rounding.is_some() { Expr::unary(Unary::Abs, factor) } else { factor }
    }

    fn negated(&self, tangent: Expr) -> Expr {
        if self.rounding.is_some() { tangent } else { -tangent }
    }

    fn difference(&self, a: Tangent, b: Tangent) -> Tangent {
        match (a, b) {
            (Some(a), Some(b)) if self.rounding.is_none() => Some(a - b),
            (a, b) => sum(a, b.map(|b| self.negated(b))),
        }
    }

    /// Adds to a spread what rounding does to the result itself.
    fn rounded(&self, tangent: Expr, result: Expr) -> Expr {
        match self.rounding {
            Some(unit) => tangent + self.program.load(unit) * self.factor(result),
            None => tangent,
        }
    }

    /// Gives tangents to the locals that depend on one, and says whether it found any.
    fn find_active(&mut self, body: &[Stmt]) -> bool {
        let before = self.tangents.len();
        walk(body, &mut |stmt| {
            let (mut is_active, mut written) = (false, vec![]);
            stmt.vars(&mut |var, access| match access {
                Access::Read => is_active |= self.tangents.contains_key(&var),
                Access::Write => written.push(var),
            });
            for id in written.into_iter().filter(|_| is_active) {
                let var = &self.program.vars[id];
                let is_real = var.storage == Storage::Local && var.ty == Scalar::Real;
                if is_real && !self.tangents.contains_key(&id) {
                    let tangent = self.local_like(id);
                    self.tangents.insert(id, tangent);
                }
            }
        });
        self.tangents.len() > before
    }

    fn local_like(&mut self, id: VarId) -> VarId {
        let var = self.program.vars[id].clone();
        let name = var.name.map(|name| format!("d_{name}").into());
        self.program.declare(name, var.ty, &var.dims, Storage::Local)
    }

    fn place(&self, place: &Place) -> Option<Place> {
        Some(Place { var: *self.tangents.get(&place.var)?, ..place.clone() })
    }

    fn block(&mut self, block: &[Stmt]) -> Vec<Stmt> {
        let mut out = Vec::with_capacity(2 * block.len());
        for stmt in block {
            deep(|| self.statement(stmt, &mut out));
        }
        out
    }

    fn statement(&mut self, stmt: &Stmt, out: &mut Vec<Stmt>) {
        match stmt {
            Stmt::If(test, yes, no) => {
                out.push(Stmt::If(test.clone(), self.block(yes), self.block(no)));
            }
            Stmt::For(index, count, body) => out.push(Stmt::For(*index, *count, self.block(body))),
            Stmt::Assign(to, value) if let Some(tangent) = self.place(to) => {
                let mut overwrites = false;
                value.vars(&mut |var| overwrites |= var == to.var);
                let result = if overwrites { value.clone() } else { Expr::Load(to.clone()) };
                let derived =
                    self.tangent_with(value, &result).map(|own| self.rounded(own, result));
                let derived = Stmt::Assign(tangent, or_zero(derived));
                out.extend(if overwrites {
                    [derived, stmt.clone()]
                } else {
                    [stmt.clone(), derived]
                });
            }
            Stmt::Copy(to, from, len) if let Some(tangent) = self.place(to) => {
                out.push(stmt.clone());
                out.push(match self.place(from) {
                    Some(from) => Stmt::Copy(tangent, from, *len),
                    None => {
                        self.each(*len, |k| vec![Stmt::Assign(tangent.offset(k), or_zero(None))])
                    }
                });
            }
            Stmt::Call(external, inputs, outputs) => {
                out.push(stmt.clone());
                self.call(*external, inputs, outputs, out);
            }
            _ => out.push(stmt.clone()),
        }
    }

    fn each(&mut self, len: u32, body: impl FnOnce(Expr) -> Vec<Stmt>) -> Stmt {
        let index = self.program.declare(None, Scalar::Integer, &[], Storage::Local);
        Stmt::For(index, len, body(self.program.load(index)))
    }

    /// An external function has no text to differentiate, so it gets a central difference.
    fn call(
        &mut self,
        external: ExternalId,
        inputs: &[VarId],
        outputs: &[VarId],
        out: &mut Vec<Stmt>,
    ) {
        let active = |vars: &[VarId]| -> Vec<(usize, VarId)> {
            (0..vars.len()).filter_map(|k| Some((k, *self.tangents.get(&vars[k])?))).collect()
        };
        let (moving, moved) = (active(inputs), active(outputs));
        if moved.is_empty() || self.program.effects.contains(&external) {
            return moved.iter().for_each(|&(_, var)| self.fill(var, &[], |_| or_zero(None), out));
        }
        let [size, speed, step] =
            [(); 3].map(|()| self.program.declare(None, Scalar::Real, &[], Storage::Local));
        let abs = |x: &Expr| Expr::unary(Unary::Abs, x.clone());
        self.fill(size, &[], |_| Expr::real(DIFFERENCE), out);
        self.fill(speed, &[], |_| Expr::real(0.0), out);
        for &(k, tangent) in &moving {
            self.fill(size, &[size, inputs[k]], |x| x[0].clone() + abs(&x[1]), out);
            self.fill(speed, &[speed, tangent], |x| x[0].clone() + abs(&x[1]), out);
        }
        let choose_step = |x: &[Expr]| {
            let step = Expr::real(DIFFERENCE) * x[0].clone() / x[1].clone();
            Expr::select(x[1].clone().sign_is(Comparison::Equal), Expr::real(1.0), step)
        };
        self.fill(step, &[size, speed], choose_step, out);
        let [ahead, behind] = [Binary::Add, Binary::Subtract].map(|way| {
            let mut shifted = inputs.to_vec();
            for &(k, tangent) in &moving {
                shifted[k] = self.local_like(inputs[k]);
                let shift =
                    |x: &[Expr]| Expr::binary(way, x[0].clone(), x[1].clone() * x[2].clone());
                self.fill(shifted[k], &[inputs[k], step, tangent], shift, out);
            }
            let results: Vec<VarId> = outputs.iter().map(|&var| self.local_like(var)).collect();
            out.push(Stmt::Call(external, shifted, results.clone()));
            results
        });
        let is_spread = self.rounding.is_some();
        for (k, tangent) in moved {
            let slope = |x: &[Expr]| {
                let rise = x[0].clone() - x[1].clone();
                (if is_spread { abs(&rise) } else { rise }) / (Expr::real(2.0) * x[2].clone())
            };
            self.fill(tangent, &[ahead[k], behind[k], step], slope, out);
        }
    }

    /// Computes a variable from others, element by element.
    fn fill(
        &mut self,
        to: VarId,
        from: &[VarId],
        value: impl Fn(&[Expr]) -> Expr,
        out: &mut Vec<Stmt>,
    ) {
        let places: Vec<Place> =
            [to].iter().chain(from).map(|&var| self.program.place(var)).collect();
        let len = places.iter().map(|place| self.program.vars[place.var].len()).max().unwrap_or(1);
        let element = |k: Expr| {
            let operands: Vec<Expr> =
                places[1..].iter().map(|x| Expr::Load(x.offset(k.clone()))).collect();
            Stmt::Assign(places[0].offset(k), value(&operands))
        };
        out.push(if len == 1 {
            element(Expr::integer(0))
        } else {
            self.each(len, |k| vec![element(k)])
        });
    }

    fn tangent(&self, expr: &Expr) -> Tangent {
        self.tangent_with(expr, expr)
    }

    /// `value` is the same number as `expr`, and may be cheaper.
    fn tangent_with(&self, expr: &Expr, value: &Expr) -> Tangent {
        match expr {
            Expr::Load(place) => self.place(place).map(Expr::Load),
            // A second derivative does not vanish where the first tangent does.
            Expr::Select(parts) if let Some([factor, tangent]) = unchain(parts) => sum(
                self.tangent(tangent).map(|second| chain(self.factor(factor.clone()), second)),
                self.tangent(factor).map(|change| chain(change, self.factor(tangent.clone()))),
            ),
            Expr::Select(parts) => {
                choose(parts[0].clone(), self.tangent(&parts[1]), self.tangent(&parts[2]))
            }
            Expr::Unary(op, Scalar::Real, x) => {
                let (dx, x) = (self.tangent(x)?, (**x).clone());
                match op {
                    Unary::Negate => Some(self.negated(dx)),
                    Unary::Abs => Some(Expr::select(
                        x.sign_is(Comparison::Less),
                        self.negated(dx.clone()),
                        dx,
                    )),
                    Unary::Math(function) => {
                        Some(chain(self.factor(derivative(*function, x, value.clone())?), dx))
                    }
                    Unary::Not | Unary::Cast(_) => None,
                }
            }
            Expr::Binary(op, Scalar::Real, parts) => self.binary(*op, parts, value.clone()),
            _ => None,
        }
    }

    fn binary(&self, op: Binary, [a, b]: &[Expr; 2], y: Expr) -> Tangent {
        let (da, db) = (self.tangent(a), self.tangent(b));
        let times =
            |x: &Expr, tangent: Tangent| tangent.map(|tangent| self.factor(x.clone()) * tangent);
        let difference = |a, b| self.difference(a, b);
        let (a_, b_) = (a.clone(), b.clone());
        match op {
            Binary::Add => sum(da, db),
            Binary::Subtract => difference(da, db),
            Binary::Multiply => sum(times(b, da), times(a, db)),
            Binary::Divide => Some(difference(da, times(&y, db))? / self.factor(b_)),
            Binary::Modulo => difference(da, times(&Expr::math(Math::Floor, a_ / b_), db)),
            Binary::Fmod => difference(da, times(&Expr::math(Math::Trunc, a_ / b_), db)),
            Binary::Power => {
                let lower = Expr::binary(op, a.clone(), b.clone() - Expr::real(1.0));
                sum(
                    da.map(|da| chain(self.factor(b_ * lower), da)),
                    db.map(|db| chain(self.factor(y * Expr::math(Math::Log, a_)), db)),
                )
            }
            Binary::Min => choose(Expr::compare(Comparison::Less, b_, a_), db, da),
            Binary::Max => choose(Expr::compare(Comparison::Greater, b_, a_), db, da),
            Binary::Atan2 => {
                let turn = difference(times(b, da), times(a, db))?;
                Some(chain(Expr::real(1.0) / (a.clone() * a_ + b.clone() * b_), turn))
            }
            Binary::Hypot => Some(chain(Expr::real(1.0) / y, sum(times(a, da), times(b, db))?)),
            Binary::And | Binary::Or | Binary::Xor | Binary::Compare(_) => None,
        }
    }
}
