//! Writes the operations that jump or stop without a comparison, so that the runtime can watch them.
//!
//! Like a comparison, each has a guard, and between events it stays on the branch that the latest
//! instant chose. A solver then sees a smooth function, even a little beyond the crossing.
//!
//! | Operation | Its guard | Its value between events |
//! |---|---|---|
//! | `floor(x)`, and the like | `±(x - k)·(k + 1 - x)`, where k is the stair | k |
//! | `a modulo b` | That of `floor(a / b)` | `a - k·b` |
//! | `atan2(y, x)` | y | The angle, with its cut turned away from the side that y is on |
//! | `sqrt(x)`, and the like | x | `sqrt(max(x, 0))`, unless x has really gone below zero |
//!
//! The sign of a staircase's guard is that of `(-1)^k`, so it goes smoothly through zero at every
//! whole number, and one guard serves for both ends of each stair.

use std::f64::consts::FRAC_PI_2;

use epsig_lang::kernel::{Binary, Comparison, Math, Op, Operand, Unary};

use super::slots::Own;
use crate::step::analysis::variation::Watch;
use crate::step::build::context::Phase;
use crate::step::build::values::Values;
use crate::step::form::{Expr, VarId};

/// One watched operation.
pub struct Discontinuity<'a, 'b> {
    pub values: &'b mut Values<'a>,
    pub op: Op,
    pub watch: Watch,
    pub own: Option<Own>,
}

/// 1 for an even whole number, and -1 for an odd one.
fn parity(whole: Expr) -> Expr {
    let half = whole * Expr::real(0.5);
    Expr::real(1.0) - Expr::real(4.0) * (half.clone() - Expr::math(Math::Floor, half))
}

impl Discontinuity<'_, '_> {
    /// The real whose whole part decides on the stair.
    fn argument(&mut self, x: &[Operand]) -> Expr {
        let first = self.values.operand(&x[0]);
        let argument = match self.op {
            Op::Binary(_) => first / self.values.operand(&x[1]),
            Op::Unary(Unary::Math(Math::Round)) => first + Expr::real(0.5),
            _ => first,
        };
        self.values.code.keep(argument)
    }

    /// The level of its guard.
    pub fn level(&mut self, x: &[Operand]) -> Expr {
        let (first, one) = (self.values.operand(&x[0]), Expr::real(1.0));
        match self.own {
            Some(Own::Staircase { stair, seen }) if self.values.phase != Phase::Reaction => {
                let (argument, stair) = (self.argument(x), self.values.code.load(stair));
                self.values.code.assign(seen, Expr::math(Math::Floor, argument.clone()));
                let above = argument.clone() - stair.clone();
                parity(stair.clone()) * above * (stair + one - argument)
            }
            // An instant may have moved it to any stair, so it starts from the nearest edge.
            Some(Own::Staircase { stair, .. }) => {
                let argument = self.argument(x);
                let edge = self.values.code.keep(Expr::math(Math::Round, argument.clone()));
                self.values.code.assign(stair, edge.clone());
                let beyond = self.values.code.keep(argument - edge.clone());
                parity(edge) * beyond.clone() * (one - Expr::unary(Unary::Abs, beyond))
            }
            _ if matches!(self.op, Op::Unary(Unary::Math(Math::Asin | Math::Acos))) => {
                (one.clone() - first.clone()) * (one + first)
            }
            _ => first,
        }
    }

    /// The value of the operation where its guard is on this side.
    pub fn value(&mut self, x: &[Operand], side: Expr) -> Expr {
        let op = self.op;
        let (a, b) = (self.values.operand(&x[0]), self.values.operand(&x[x.len() - 1]));
        let apply = |a: Expr| match op {
            Op::Unary(op) => Expr::unary(op, a),
            Op::Binary(op) => Expr::binary(op, a, b.clone()),
            _ => a,
        };
        match self.own {
            Some(Own::Staircase { stair, .. }) => self.staircase(stair, [a, b], side),
            _ if self.watch == Watch::Cut => self.angle([a, b], side),
            _ => {
                // On the edge itself the bound is chosen, so that no derivative is infinite there.
                let inside = match op {
                    Op::Unary(Unary::Math(Math::Asin | Math::Acos)) => {
                        let floored = Expr::binary(Binary::Max, Expr::real(-1.0), a.clone());
                        Expr::binary(Binary::Min, Expr::real(1.0), floored)
                    }
                    _ => Expr::binary(Binary::Max, Expr::real(0.0), a.clone()),
                };
                apply(self.values.code.keep(Expr::select(
                    side.sign_is(Comparison::GreaterEqual),
                    inside,
                    a,
                )))
            }
        }
    }

    fn staircase(&mut self, stair: VarId, [a, b]: [Expr; 2], side: Expr) -> Expr {
        let one = Expr::real(1.0);
        let floor = self.values.code.load(stair);
        if self.values.phase == Phase::Reaction {
            let is_below_edge = (side.clone() * parity(floor.clone())).sign_is(Comparison::Less);
            self.values.code.assign(
                stair,
                Expr::select(is_below_edge, floor.clone() - one.clone(), floor.clone()),
            );
        }
        let is_on_edge = side.sign_is(Comparison::Equal);
        let ceiling = Expr::select(is_on_edge.clone(), floor.clone(), floor.clone() + one.clone());
        let truncated =
            Expr::select(floor.clone().sign_is(Comparison::Less), ceiling.clone(), floor.clone());
        match self.op {
            Op::Unary(Unary::Math(Math::Floor)) => floor,
            Op::Unary(Unary::Math(Math::Ceil)) => ceiling,
            // A half is rounded away from zero.
            Op::Unary(Unary::Math(Math::Round)) => {
                let is_negative_half = is_on_edge & floor.clone().sign_is(Comparison::LessEqual);
                Expr::select(is_negative_half, floor.clone() - one, floor)
            }
            Op::Unary(cast @ Unary::Cast(_)) => Expr::unary(cast, truncated),
            Op::Binary(Binary::Modulo) => a - floor * b,
            Op::Binary(_) => a - truncated * b,
            _ => truncated,
        }
    }

    fn angle(&mut self, [y, x]: [Expr; 2], side: Expr) -> Expr {
        let plain = Expr::binary(Binary::Atan2, y.clone(), x.clone());
        let turned = Expr::binary(Binary::Atan2, -side.clone() * x, side.clone() * y.clone());
        let continued = side.clone() * Expr::real(FRAC_PI_2) + turned;
        // Only a solver goes well beyond the crossing. Elsewhere the two differ by rounding at most.
        let needs_continuation = match self.values.phase {
            Phase::Solving => Expr::unary(Unary::Abs, side).sign_is(Comparison::Greater),
            Phase::Reaction | Phase::Flow => {
                (side.clone() * y).sign_is(Comparison::LessEqual)
                    & side.sign_is(Comparison::NotEqual)
            }
        };
        Expr::select(needs_continuation, continued, plain)
    }
}
