//! Constant folding, which is what lets sizes, bounds and parameters be expressions.

use crate::flat::{Flat, Kind, NodeId};
use crate::kernel::{Binary, Comparison};
use crate::value::Value;

/// The value of a node whose arguments are all constants. `None` also if their types do not suit
/// it, which is left for inference to report.
pub fn fold(flat: &Flat, kind: &Kind, args: &[NodeId]) -> Option<Value> {
    let values: Vec<&Value> = args.iter().map(|&id| flat.constant(id)).collect::<Option<_>>()?;
    let owned = || values.iter().map(|&value| value.clone());
    match (kind, &values[..]) {
        (Kind::Unary(op), [x]) => x.unary(*op),
        (Kind::Binary(op), [a, b]) => a.binary(*op, b),
        (Kind::Same, [a, b]) => a.binary(Binary::Compare(Comparison::Equal), b),
        (Kind::If, [b, x, y]) => {
            let chosen = if b.as_boolean()? { x } else { y };
            if matches!((x, y), (Value::Tag(_), Value::Tag(_))) {
                return Some((*chosen).clone());
            }
            let enums = &flat.enums;
            chosen.to(&x.ty(enums)?.join(&y.ty(enums)?)?, enums)
        }
        (Kind::Array, _) => {
            let array = Value::Array(owned().collect());
            let widened = array.ty(&flat.enums).and_then(|ty| array.to(&ty, &flat.enums));
            widened.or(Some(array))
        }
        (Kind::Tuple, _) => Some(Value::Record(owned().map(|x| (String::new(), x)).collect())),
        (Kind::Index, [Value::Array(items), i]) => {
            items.get(usize::try_from(i.as_integer()?).ok()?).cloned()
        }
        (Kind::Field(name), [Value::Record(fields)]) => {
            fields.iter().find(|(field, _)| field == name).map(|(_, value)| value.clone())
        }
        _ => None,
    }
}
