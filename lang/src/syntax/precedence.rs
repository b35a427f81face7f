//! Gives a flat row of operands and operators its tree.
//!
//! The grammar reads each operator once, whatever its level, and the depth of the tree never
//! becomes a depth of calls.

use super::ast::{Expr, ExprKind};
use crate::Span;

/// Makes a node of its last operand. `None` leaves that operand as it is.
pub type Unfinished = Option<Box<dyn FnOnce(Expr) -> ExprKind>>;
pub type Joiner = Box<dyn FnOnce(Expr, Expr) -> ExprKind>;

/// An operator, with its binding power and its text.
pub struct Operator<T>(pub u16, pub T, pub Span);

/// An atom with the operators before and after it. Its span takes in its parentheses.
pub struct Operand {
    pub prefixes: Vec<Operator<Unfinished>>,
    pub atom: (Expr, Span),
    pub postfixes: Vec<Operator<Unfinished>>,
}

/// The operators that wait for their right operand.
struct Waiting(Vec<Operator<Unfinished>>);

fn apply(Operator(_, make, own): Operator<Unfinished>, (x, span): (Expr, Span)) -> (Expr, Span) {
    let span = own.to(span);
    (if let Some(make) = make { Expr::new(make(x), span) } else { x }, span)
}

impl Waiting {
    fn close(&mut self, power: u16, mut x: (Expr, Span)) -> (Expr, Span) {
        while let Some(operator) = self.0.pop_if(|operator| operator.0 > power) {
            x = apply(operator, x);
        }
        x
    }

    fn read(&mut self, Operand { prefixes, atom, postfixes }: Operand) -> (Expr, Span) {
        self.0.extend(prefixes);
        postfixes.into_iter().fold(atom, |x, postfix| {
            let x = self.close(postfix.0, x);
            apply(postfix, x)
        })
    }
}

/// Binary operators associate to the left.
pub fn resolve(first: Operand, rest: Vec<(Operator<Joiner>, Operand)>) -> Expr {
    let mut waiting = Waiting(vec![]);
    let mut latest = waiting.read(first);
    for (Operator(power, join, _), operand) in rest {
        let (left, span) = waiting.close(power - 1, latest);
        waiting.0.push(Operator(power, Some(Box::new(|right| join(left, right))), span));
        latest = waiting.read(operand);
    }
    waiting.close(0, latest).0
}
