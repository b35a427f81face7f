//! Recognises the booleans that depend only on which of some constants one variable equals.

use std::rc::Rc;

use bitvec::vec::BitVec;
use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Unary};
use rustc_hash::FxHashMap;

use crate::step::form::{Expr, Program, Storage, VarId};

const MOST_ARMS: usize = 4_096;

/// The arms of a subject are numbered as its constants are met. This one is every other value.
pub const OTHER: usize = 0;

/// A boolean that is true for some arms of a subject.
#[derive(Clone)]
pub struct Test {
    pub subject: VarId,
    /// Arms beyond its end are as [`OTHER`].
    arms: Rc<BitVec>,
}

impl Test {
    pub fn holds(&self, arm: usize) -> bool {
        self.arms[if arm < self.arms.len() { arm } else { OTHER }]
    }

    pub fn arms(&self) -> Vec<usize> {
        self.arms.iter_ones().collect()
    }

    pub fn count(&self) -> usize {
        self.arms.count_ones()
    }

    fn widened(&self, len: usize) -> BitVec {
        let mut arms = (*self.arms).clone();
        arms.resize(len, self.holds(OTHER));
        arms
    }
}

#[derive(Default)]
pub struct Arms {
    /// For each subject, the arm of each constant.
    pub constants: FxHashMap<VarId, FxHashMap<u64, usize>>,
    /// The locals that are known to hold tests.
    pub flags: FxHashMap<VarId, Test>,
}

/// Whether an expression is an atom with one value from where it is first read to the instant's end.
pub fn is_stable(program: &Program, expr: &Expr) -> bool {
    let mut is_stable = expr.is_atom();
    expr.vars(&mut |var| is_stable &= program.vars[var].storage != Storage::State);
    is_stable
}

impl Arms {
    pub fn count(&self, subject: VarId) -> usize {
        1 + self.constants[&subject].len()
    }

    pub fn test(&mut self, program: &Program, expr: &Expr) -> Option<Test> {
        match expr {
            Expr::Load(_) => self.flags.get(&expr.scalar()?).cloned(),
            Expr::Unary(Unary::Not, _, x) => {
                let Test { subject, arms } = self.test(program, x)?;
                Some(Test { subject, arms: Rc::new(!(*arms).clone()) })
            }
            Expr::Binary(op @ (Binary::And | Binary::Or), _, x) => {
                let (a, b) = (self.test(program, &x[0])?, self.test(program, &x[1])?);
                let len = (a.subject == b.subject).then(|| self.count(a.subject))?;
                let (first, second) = (a.widened(len), b.widened(len));
                let arms = if *op == Binary::And { first & second } else { first | second };
                Some(Test { subject: a.subject, arms: Rc::new(arms) })
            }
            Expr::Binary(
                Binary::Compare(how @ (Comparison::Equal | Comparison::NotEqual)),
                ty,
                x,
            ) if !matches!(ty, Scalar::Real | Scalar::Boolean) && is_stable(program, &x[0]) => {
                let subject = x[0].scalar()?;
                let arm = self.arm(subject, x[1].bits()?)?;
                let mut arms = BitVec::repeat(*how == Comparison::NotEqual, arm + 1);
                arms.set(arm, *how == Comparison::Equal);
                Some(Test { subject, arms: Rc::new(arms) })
            }
            _ => None,
        }
    }

    fn arm(&mut self, subject: VarId, constant: u64) -> Option<usize> {
        let constants = self.constants.entry(subject).or_default();
        let next = 1 + constants.len();
        (next <= MOST_ARMS).then(|| *constants.entry(constant).or_insert(next))
    }
}
