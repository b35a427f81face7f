//! What a memory holds before its first instant, and the diagnostics when that is not said.

use super::builder::Builder;
use super::structures;
use super::val::{Val, filled, zero};
use crate::flat::{Init, NodeId};
use crate::kernel::{Operand, Start};
use crate::value::Value;
use crate::{Code, Diagnostic, Type};

/// The start of one signal, from its share of each initial value, oldest first.
pub fn given(values: &[Operand]) -> Start {
    let constants = values.iter().filter_map(|value| match value {
        Operand::Constant(constant) => Some(constant.data()),
        Operand::Signal(_) => None,
    });
    Start::Given(constants.flatten().copied().collect())
}

/// The start of one signal under `init any`, from the least and the greatest value of its type.
pub fn any_between(least: &Operand, greatest: &Operand) -> Start {
    let first = |operand: &Operand| match operand {
        Operand::Constant(constant) => Some(constant.data()[0] as i64),
        Operand::Signal(_) => None,
    };
    Start::Any(first(least).zip(first(greatest)).filter(|(low, high)| low <= high))
}

/// The least and the greatest value of a type. Where no range is declared, they are out of order.
pub fn extremes(ty: &Type) -> [Val; 2] {
    [
        filled(ty, &|range| range.map_or(1, |(low, _)| low)),
        filled(ty, &|range| range.map_or(0, |(_, high)| high)),
    ]
}

/// `count` initial values of type `ty`, or none for `init any`.
pub fn initial_values(
    out: &mut Builder,
    init: &Init,
    operand: NodeId,
    count: u32,
    ty: &Type,
) -> Vec<Val> {
    let value = match (init, out.flat.declared_init(operand)) {
        _ if count == 0 => return vec![],
        (Init::Any, _) => return vec![],
        (Init::Value(value), _) | (Init::Missing, Some(value)) => value,
        (Init::Missing, None) => {
            no_initial_value(
                out,
                "this memory has no initial value",
                "add `init`, or `init any` if the value does not matter",
                ty,
            );
            return vec![zero(ty); count as usize];
        }
    };
    let fits = |value: &Value| {
        value.to(&ty.map(&|leaf| leaf.join(leaf).unwrap_or(Type::EVENT)), &out.flat.enums).is_some()
    };
    let values: Vec<&Value> = match value {
        Value::Array(items)
            if items.len() >= count as usize && items.iter().all(fits) && !fits(value) =>
        {
            items[items.len() - count as usize..].iter().collect()
        }
        _ if fits(value) => return vec![structures::literal(out, value, ty); count as usize],
        _ => {
            misfit_initial_value(out, ty);
            vec![]
        }
    };
    values.into_iter().map(|value| structures::literal(out, value, ty)).collect()
}

pub fn misfit_initial_value(out: &mut Builder, ty: &Type) {
    let message =
        format!("the declared initial value does not fit `{}`", ty.show(&out.kernel.enums));
    out.report(Diagnostic::new(Code::TypeMismatch, message), out.origin, "it is needed here");
}

pub fn no_initial_value(out: &mut Builder, message: &str, help: &str, ty: &Type) {
    let missing = Diagnostic::new(Code::NoInitialValue, message).help(help);
    let label = match Value::integer(0).to(ty.element(), &out.flat.enums) {
        None if matches!(ty.element(), Type::Range(..)) => {
            "it starts from the value of its range that is nearest to zero"
        }
        _ => "it starts from zero or false",
    };
    out.report(missing, out.origin, label);
}
