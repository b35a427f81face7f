//! Writes the operations on arrays. Each gives its own fault, without those of its operands.
//!
//! Arrays are flat, so a row of one is just a later element of it, and is never copied.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Operand, SignalId, Unary};

use super::values::{Outcome, Values};
use crate::step::form::Expr;

/// The row `index` of the array that starts at `array`.
fn row(array: &Expr, index: Expr, size: u32) -> Expr {
    match array {
        Expr::Load(place) => {
            Expr::Load(place.offset(Expr::exact(Binary::Multiply, index, Expr::integer(size))))
        }
        // An array that is never present.
        _ => array.clone(),
    }
}

/// Writes one row of an array that has the shape of the signal `id`.
pub fn store_row(values: &mut Values, id: SignalId, array: &Expr, index: Expr, value: Expr) {
    let dims = &values.context.kernel.signals[id].dims[1..];
    if let Expr::Load(to) = row(array, index, dims.iter().product()) {
        values.code.store(to, value, dims);
    }
}

/// The second operand as an index into the first. It is in bounds even where it is spoilt.
fn checked_index(values: &mut Values, id: SignalId, x: &[Operand]) -> Outcome {
    let last = i64::from(values.context.kernel.operand_dims(&x[0])[0]) - 1;
    let index = values.operand(&x[1]);
    let Outcome { value, fault } = values.confine(id, index, 0, last);
    Outcome { value: values.code.keep(Expr::unary(Unary::Cast(Scalar::Integer), value)), fault }
}

/// `[a, b, c]`
pub fn pack(values: &mut Values, id: SignalId, x: &[Operand]) -> Outcome {
    let result = Expr::Load(values.like(id));
    for (operand, k) in x.iter().zip(0u32..) {
        let value = values.operand(operand);
        store_row(values, id, &result, Expr::integer(k), value);
    }
    Outcome::sound(result)
}

/// `A[i]`
pub fn index(values: &mut Values, id: SignalId, x: &[Operand]) -> Outcome {
    let array = values.operand(&x[0]);
    let Outcome { value: index, fault } = checked_index(values, id, x);
    Outcome { value: row(&array, index, values.context.kernel.signals[id].size()), fault }
}

/// `A next i : v`
pub fn update(values: &mut Values, id: SignalId, x: &[Operand]) -> Outcome {
    let array = values.operand(&x[0]);
    let Outcome { value: index, fault } = checked_index(values, id, x);
    let (result, new) = (values.copy(id, array), values.operand(&x[2]));
    store_row(values, id, &result, index, new);
    Outcome { value: result, fault }
}

/// A window that drops its oldest row, and takes a new one.
pub fn shift(values: &mut Values, id: SignalId, x: &[Operand]) -> Outcome {
    let dims = &values.context.kernel.signals[id].dims;
    let (kept, size) = (dims[0] - 1, dims[1..].iter().product());
    let (window, result, newest) = (values.operand(&x[0]), values.like(id), values.operand(&x[1]));
    values.code.store(result.clone(), row(&window, Expr::integer(1), size), &[kept, size]);
    let result = Expr::Load(result);
    store_row(values, id, &result, Expr::integer(kept), newest);
    Outcome::sound(result)
}
