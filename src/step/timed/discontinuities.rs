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

use epsig_lang::kernel::{Binary, Comparison, Math, Op, Operand, SignalId, Unary};

use super::variation::Watch;
use crate::step::Expr;
use crate::step::builder::Builder;

fn math(function: Math, x: Expr) -> Expr {
    Expr::unary(Unary::Math(function), x)
}

/// 1 for an even whole number, and -1 for an odd one.
fn parity(whole: Expr) -> Expr {
    let half = whole * Expr::real(0.5);
    Expr::real(1.0) - Expr::real(4.0) * (half.clone() - math(Math::Floor, half))
}

impl Builder<'_> {
    /// The real whose whole part decides on the stair.
    fn climber(&mut self, op: Op, x: &[Operand]) -> Expr {
        let first = self.operand(&x[0]);
        let climber = match op {
            Op::Binary(_) => first / self.operand(&x[1]),
            Op::Unary(Unary::Math(Math::Round)) => first + Expr::real(0.5),
            _ => first,
        };
        self.keep(climber)
    }

    pub(super) fn discontinuity_level(&mut self, id: SignalId, op: Op, x: &[Operand]) -> Expr {
        let (first, one) = (self.operand(&x[0]), Expr::real(1.0));
        match self.slots.guards[&id].1 {
            Watch::Staircase if self.flowing => {
                let (climber, stair) =
                    (self.climber(op, x), self.program.load(self.slots.cells[&id]));
                self.assign(self.slots.extras[&id], math(Math::Floor, climber.clone()));
                let above = climber.clone() - stair.clone();
                parity(stair.clone()) * above * (stair + one - climber)
            }
            // An instant may have moved it to any stair, so it starts from the nearest edge.
            Watch::Staircase => {
                let climber = self.climber(op, x);
                let edge = self.keep(math(Math::Round, climber.clone()));
                self.assign(self.slots.cells[&id], edge.clone());
                let beyond = self.keep(climber - edge.clone());
                parity(edge) * beyond.clone() * (one - Expr::unary(Unary::Abs, beyond))
            }
            _ if matches!(op, Op::Unary(Unary::Math(Math::Asin | Math::Acos))) => {
                (one.clone() - first.clone()) * (one + first)
            }
            _ => first,
        }
    }

    /// The value of the operation where its guard is on this side.
    pub(super) fn discontinuity(
        &mut self,
        id: SignalId,
        op: Op,
        x: &[Operand],
        side: Expr,
    ) -> Expr {
        let (a, b) = (self.operand(&x[0]), self.operand(&x[x.len() - 1]));
        let apply = |a: Expr| match op {
            Op::Unary(op) => Expr::unary(op, a),
            Op::Binary(op) => Expr::binary(op, a, b.clone()),
            _ => a,
        };
        match self.slots.guards[&id].1 {
            Watch::Staircase => self.staircase(id, op, [a, b], side),
            Watch::Cut => self.angle([a, b], side),
            _ => {
                // On the edge itself the bound is chosen, so that no derivative is infinite there.
                let inside = match op {
                    Op::Unary(Unary::Math(Math::Asin | Math::Acos)) => {
                        let floored = Expr::binary(Binary::Max, Expr::real(-1.0), a.clone());
                        Expr::binary(Binary::Min, Expr::real(1.0), floored)
                    }
                    _ => Expr::binary(Binary::Max, Expr::real(0.0), a.clone()),
                };
                apply(self.keep(Expr::select(side.sign_is(Comparison::GreaterEqual), inside, a)))
            }
        }
    }

    fn staircase(&mut self, id: SignalId, op: Op, [a, b]: [Expr; 2], side: Expr) -> Expr {
        let (cell, one) = (self.slots.cells[&id], Expr::real(1.0));
        let floor = self.program.load(cell);
        if !self.flowing {
            let is_below_edge = (side.clone() * parity(floor.clone())).sign_is(Comparison::Less);
            self.assign(
                cell,
                Expr::select(is_below_edge, floor.clone() - one.clone(), floor.clone()),
            );
        }
        let is_on_edge = side.sign_is(Comparison::Equal);
        let ceiling = Expr::select(is_on_edge.clone(), floor.clone(), floor.clone() + one.clone());
        let truncated =
            Expr::select(floor.clone().sign_is(Comparison::Less), ceiling.clone(), floor.clone());
        match op {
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
        let needs_continuation = match self.solving {
            true => Expr::unary(Unary::Abs, side).sign_is(Comparison::Greater),
            false => {
                (side.clone() * y).sign_is(Comparison::LessEqual)
                    & side.sign_is(Comparison::NotEqual)
            }
        };
        Expr::select(needs_continuation, continued, plain)
    }
}
