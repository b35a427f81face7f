//! Checks that a kernel is well typed. A failure is our bug, never the user's.

use super::{Def, Kernel, Op, Operand, SignalId};
use crate::Scalar;

impl Kernel {
    pub fn check(&self) -> Result<(), String> {
        match self.signals.ids().find(|&id| !self.is_well_typed(id)) {
            Some(id) => Err(format!("ill-typed: {}", self.show_signal(id))),
            None => Ok(()),
        }
    }

    fn is_well_typed(&self, id: SignalId) -> bool {
        let signal = &self.signals[id];
        let plain = |ty: Scalar| if ty == Scalar::Event { Scalar::Boolean } else { ty };
        let ty = |operand: &Operand| plain(self.operand_type(operand));
        let scalar = |operand: &Operand| self.operand_dims(operand).is_empty();
        let same = |operand: &Operand| {
            ty(operand) == plain(signal.ty) && *self.operand_dims(operand) == *signal.dims
        };
        let row = |operand: &Operand| {
            ty(operand) == plain(signal.ty) && *self.operand_dims(operand) == signal.dims[1..]
        };
        match &signal.def {
            Def::Apply(op, operands) | Def::Round(op, operands) => match (op, &operands[..]) {
                (Op::Copy, [x, ..]) | (Op::Within(..), [x]) => same(x),
                (Op::Unary(op), [x]) => scalar(x) && op.result(ty(x)) == plain(signal.ty),
                (Op::Binary(op), [a, b]) => {
                    scalar(a) && scalar(b) && ty(a) == ty(b) && op.result(ty(a)) == plain(signal.ty)
                }
                (Op::Select, [c, a, b]) => ty(c) == Scalar::Boolean && same(a) && same(b),
                (Op::Pack, rows) => rows.len() == signal.dims[0] as usize && rows.iter().all(row),
                (Op::Index, [array, i]) => {
                    ty(i).is_integer() && self.operand_dims(array)[1..] == *signal.dims
                }
                (Op::Update, [array, i, x]) => same(array) && ty(i).is_integer() && row(x),
                (Op::Shift, [array, x]) => same(array) && row(x),
                (Op::Loop(_) | Op::Call(_) | Op::Result(_), _) => true,
                _ => false,
            },
            Def::Delay { source, depth, init } => {
                let whole =
                    |init: &std::sync::Arc<[u64]>| init.len() as u32 == depth * signal.size();
                same(&Operand::Signal(*source)) && init.given().is_none_or(whole)
            }
            Def::When(x, condition) => same(x) && self.signals[*condition].is_boolean(),
            Def::Default(u, v) => same(&Operand::Signal(*u)) && same(&Operand::Signal(*v)),
            Def::Timed(_) => signal.dims.is_empty(),
            Def::Input | Def::Undefined | Def::Never | Def::RoundInput => true,
        }
    }
}
