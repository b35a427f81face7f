//! Writes the pointwise operations, among them loops and calls of external models.

use epsig_lang::Scalar;
use epsig_lang::kernel::{
    Binary, Comparison, Def, ExternalId, Loop, LoopResult, Op, Operand, SignalId,
};

use super::arrays;
use super::values::{Outcome, Values};
use crate::step::form::{Expr, Stmt, VarId};

/// Computes the signal `id`, which is `op` of the operands `x`.
pub fn apply(values: &mut Values, id: SignalId, op: Op, x: &[Operand]) -> Outcome {
    let own = match op {
        Op::Unary(op) => Outcome::sound(Expr::unary(op, values.operand(&x[0]))),
        Op::Binary(op @ (Binary::And | Binary::Or)) => return short_circuit(values, op, x),
        Op::Binary(op) => binary(values, id, op, x),
        Op::Within(low, high) => {
            let value = values.operand(&x[0]);
            values.confine(id, value, low, high)
        }
        Op::Pack => arrays::pack(values, id, x),
        Op::Index => arrays::index(values, id, x),
        Op::Update => arrays::update(values, id, x),
        Op::Shift => arrays::shift(values, id, x),
        // These do not simply pass on the faults of all their operands.
        Op::Copy => return values.operand_outcome(&x[0]),
        Op::Select => return select(values, id, x),
        Op::Call(external) => return call(values, id, external, &x[1..]),
        Op::Result(k) => {
            let results = call_results(values, x[0].signal().unwrap_or(id));
            return Outcome::sound(values.code.load(results[k as usize]));
        }
        Op::Loop(each) => return repeat(values, id, &values.context.kernel.loops[each]),
    };
    values.after(x, own)
}

fn binary(values: &mut Values, id: SignalId, op: Binary, x: &[Operand]) -> Outcome {
    let (a, b) = (values.operand(&x[0]), values.operand(&x[1]));
    let against_zero = |how, x: &Expr| Expr::compare(how, x.clone(), Expr::Const(x.ty(), 0));
    let divides_by_zero = match op {
        Binary::Power => against_zero(Comparison::Equal, &a) & against_zero(Comparison::Less, &b),
        _ => against_zero(Comparison::Equal, &b),
    };
    let is_exact = values.context.ranges.is_exact(op, &x[0], &x[1]);
    let value = if is_exact { Expr::exact(op, a, b) } else { Expr::binary(op, a, b) };
    Outcome { value, fault: values.own_fault(id, divides_by_zero) }
}

/// The right operand is not used where the left one gives the answer.
fn short_circuit(values: &mut Values, op: Binary, x: &[Operand]) -> Outcome {
    let (a, b) = (values.operand(&x[0]), values.operand(&x[1]));
    let right_matters = if op == Binary::And { a.clone() } else { !a.clone() };
    let fault = Expr::select(right_matters, values.operand_fault(&x[1]), Expr::SUCCESS);
    values.after(&x[..1], Outcome { value: Expr::binary(op, a, b), fault })
}

fn select(values: &mut Values, id: SignalId, x: &[Operand]) -> Outcome {
    let condition = values.operand(&x[0]);
    let (yes, no) = (values.operand_outcome(&x[1]), values.operand_outcome(&x[2]));
    let fault = Expr::select(condition.clone(), yes.fault, no.fault);
    let value = values.choose(id, condition, yes.value, no.value);
    values.after(&x[..1], Outcome { value, fault })
}

fn call_results(values: &mut Values, call: SignalId) -> Vec<VarId> {
    let kernel = values.context.kernel;
    let Def::Apply(Op::Call(external), _) = kernel.signals[call].def else { return vec![] };
    let outputs = kernel.externals[external].outputs.iter();
    let declare = || outputs.map(|output| values.code.local(output.ty, &output.dims)).collect();
    values.call_results.entry(call).or_insert_with(declare).clone()
}

/// The signal of a call is an event. Its results are signals of their own.
fn call(values: &mut Values, id: SignalId, external: ExternalId, operands: &[Operand]) -> Outcome {
    let mut inputs = vec![];
    for (operand, parameter) in
        operands.iter().zip(&values.context.kernel.externals[external].inputs)
    {
        let value = match operand.signal() {
            Some(signal) => values.used(signal),
            None => values.operand(operand),
        };
        let var = values.code.local(parameter.ty, &parameter.dims);
        values.code.store(values.code.program.place(var), value, &parameter.dims);
        inputs.push(var);
    }
    let outputs = call_results(values, id);
    values.code.push(Stmt::Call(external, inputs, outputs));
    Outcome::sound(Expr::TRUE)
}

/// A loop stays a loop. Its result is a value that it carries, or the array of those it collects.
fn repeat(values: &mut Values, id: SignalId, each: &Loop) -> Outcome {
    let kernel = values.context.kernel;
    for carried in &each.carried {
        let first = values.operand_outcome(&carried.first);
        values.reserve(carried.previous);
        values.overwrite(carried.previous, first);
    }
    let index = values.code.local(Scalar::Integer, &[]);
    values.code.program.vars[index].name = kernel.signals[each.index].name.clone();
    values.bind(each.index, index);
    let result = match each.result {
        LoopResult::Carried(k) => values.outcome(each.carried[k].previous),
        LoopResult::Collected(_) if values.may_be_spoilt(id) => {
            let fault = values.code.fault_var();
            values.code.assign(fault, Expr::SUCCESS);
            Outcome { value: Expr::Load(values.like(id)), fault: values.code.load(fault) }
        }
        LoopResult::Collected(_) => Outcome::sound(Expr::Load(values.like(id))),
    };
    let body = values.block(|values| {
        for &inner in &each.body {
            if let Def::Round(op, x) = &kernel.signals[inner].def {
                let outcome = apply(values, inner, *op, x);
                values.define(inner, outcome);
            }
        }
        if let LoopResult::Collected(x) = &each.result {
            let Outcome { value, fault } = values.operand_outcome(x);
            let round = values.code.load(index);
            arrays::store_row(values, id, &result.value, round, value);
            if let Expr::Load(place) = &result.fault {
                values.code.assign(place.var, result.fault.clone().or_fault(fault));
            }
        }
        carry_over(values, each);
    });
    values.code.push(Stmt::For(index, each.rounds, body));
    result
}

/// Ends a round. Every next value is read before any carried one is overwritten.
fn carry_over(values: &mut Values, each: &Loop) {
    let mut overwritten = vec![];
    for carried in &each.carried {
        let Outcome { value, fault } = values.outcome(carried.previous);
        for expr in [value, fault] {
            overwritten.extend(if let Expr::Load(place) = expr { Some(place.var) } else { None });
        }
    }
    let reads_overwritten = |expr: &Expr| {
        let mut found = false;
        expr.vars(&mut |var| found |= overwritten.contains(&var));
        found
    };
    let mut next = vec![];
    for carried in &each.carried {
        let Outcome { mut value, mut fault } = values.operand_outcome(&carried.next);
        if reads_overwritten(&value) {
            value = values.copy(carried.previous, value);
        }
        if reads_overwritten(&fault) {
            let copy = values.code.fault_var();
            values.code.assign(copy, fault);
            fault = values.code.load(copy);
        }
        next.push(Outcome { value, fault });
    }
    for (carried, outcome) in each.carried.iter().zip(next) {
        values.overwrite(carried.previous, outcome);
    }
}
