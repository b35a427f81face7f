//! The type of each operator, given what is known of the types of its operands.

use super::Inference;
use crate::flat::{Init, Kind, NodeId, Timed};
use crate::kernel::{Binary, Unary};
use crate::syntax::ast::Temporal;
use crate::value::{Value, operand_of_binary, operand_of_unary};
use crate::{Code, Diagnostic, Field, Scalar, Type, closest};

pub enum Mismatch {
    /// The operand at this position is not what is described.
    Operand(usize, &'static str),
    /// The operands at these positions have no common type.
    Unrelated(usize, usize),
    Other(Code, String),
}

type Typing = Result<Option<Type>, Mismatch>;

impl Inference<'_> {
    pub(super) fn rule(&self, id: NodeId) -> Typing {
        let node = &self.flat.nodes[id];
        let arg = |k: usize| self.types.nodes[node.args[k]].as_ref();
        let need = |k: usize, test: fn(Scalar) -> bool, what| match arg(k) {
            Some(ty) if !ty.scalar().is_some_and(test) => Err(Mismatch::Operand(k, what)),
            _ => Ok(()),
        };
        let condition = |k| need(k, Scalar::is_boolean, "a boolean");
        let index = |k| need(k, Scalar::is_integer, "an integer");
        let number = |k| need(k, Scalar::is_number, "a number");
        let join = |from: usize| {
            let mut common: Option<(usize, Type)> = None;
            for (k, ty) in (from..node.args.len()).filter_map(|k| Some((k, arg(k)?))) {
                let (first, so_far) = common.unwrap_or_else(|| (k, ty.clone()));
                common = Some((first, so_far.join(ty).ok_or(Mismatch::Unrelated(first, k))?));
            }
            Ok(common.map(|(_, ty)| ty))
        };
        let remembered = |init: &Init, lengths: &[u32]| match init {
            // The `init` of a declaration may lie outside the range.
            Init::Missing if self.flat.declared_init(node.args[0]).is_some() => {
                self.remembered(arg(0).map(Type::without_ranges).as_ref(), init, lengths)
            }
            _ => self.remembered(arg(0), init, lengths),
        };
        Ok(match &node.kind {
            Kind::Const(value) => Some(self.type_of(value)?),
            Kind::Var(var) | Kind::Previous(var) => self.types.vars[*var].clone(),
            Kind::Unary(op) => self.unary(*op, arg(0))?,
            Kind::Binary(op) => self.binary(*op, arg(0), arg(1))?,
            Kind::Same => join(0).map(|_| Some(Type::BOOLEAN))?,
            Kind::If => condition(0).and_then(|()| join(1))?,
            Kind::Array => join(0)?.map(|element| Type::array(node.args.len() as u32, element)),
            Kind::Tuple => (0..node.args.len())
                .map(|k| Some(Field { name: String::new(), ty: arg(k)?.clone() }))
                .collect::<Option<_>>()
                .map(Type::Record),
            Kind::Index => match index(1).map(|()| arg(0))? {
                Some(Type::Array(_, element)) => Some((**element).clone()),
                Some(_) => return Err(Mismatch::Operand(0, "an array")),
                None => None,
            },
            Kind::Field(name) => match arg(0).map(|ty| self.field(ty, name)).transpose() {
                Ok(field) => field.cloned(),
                Err(problem) => return Err(Mismatch::Other(Code::TypeMismatch, problem)),
            },
            Kind::Update => {
                let last = node.args.len() - 1;
                (1..last).try_for_each(index)?;
                let updated = |array| Self::updated(array, last - 1, arg(last));
                arg(0)
                    .map(|array| updated(array).ok_or(Mismatch::Unrelated(0, last)))
                    .transpose()?
            }
            Kind::RoundIndex(_) => Some(Type::INTEGER),
            Kind::Collect(rounds) => {
                arg(0).map(|ty| Type::array(self.flat.loops[*rounds].rounds, ty.clone()))
            }
            Kind::Final(_) => arg(0).cloned(),
            Kind::External(call, k) => match self.flat.externals[*call].outputs.get(*k) {
                // Nothing keeps foreign code within a range, so the output's definition checks it.
                Some(&output) => self.types.vars[output].as_ref().map(Type::without_ranges),
                None => Some(Type::EVENT),
            },
            Kind::Sample => condition(0).map(|()| Some(Type::EVENT))?,
            Kind::Temporal(Temporal::When) => condition(1).map(|()| arg(0).cloned())?,
            Kind::Temporal(Temporal::Default) => join(0)?,
            Kind::Temporal(Temporal::Count) => index(1).map(|()| Some(Type::INTEGER))?,
            Kind::Temporal(Temporal::After | Temporal::From)
            | Kind::Interval { counts: true, .. } => Some(Type::INTEGER),
            Kind::Clock | Kind::Never | Kind::Temporal(_) => Some(Type::EVENT),
            Kind::Interval { .. } => arg(0).cloned(),
            Kind::Delay(depth, init) => remembered(init, &[*depth])?,
            Kind::Window(len, init) => {
                remembered(init, &[len - 1, *len])?.map(|ty| Type::array(*len, ty))
            }
            Kind::Cell(init) => condition(1).and_then(|()| remembered(init, &[]))?,
            Kind::Latest(init) => remembered(init, &[])?,
            Kind::Timed(timed) => match timed {
                Timed::Time => Some(Type::REAL),
                Timed::Initial | Timed::Period(..) => Some(Type::EVENT),
                Timed::Up | Timed::Timer(_) => number(0).map(|()| Some(Type::EVENT))?,
                Timed::Sweep => number(0).map(|()| Some(Type::REAL))?,
                Timed::Last(None) => arg(0).cloned(),
                Timed::Last(Some(init)) | Timed::Hold(init) => {
                    self.remembered(arg(0), &Init::Value(init.clone()), &[])?
                }
            },
            Kind::Error => None,
        })
    }

    fn type_of(&self, value: &Value) -> Result<Type, Mismatch> {
        fn unknown_tag<'v>(value: &'v Value, known: &impl Fn(&str) -> bool) -> Option<&'v str> {
            match value {
                Value::Tag(tag) => (!known(tag)).then_some(tag),
                Value::Array(items) => items.iter().find_map(|item| unknown_tag(item, known)),
                Value::Record(fields) => {
                    fields.iter().find_map(|(_, item)| unknown_tag(item, known))
                }
                Value::Scalar(..) | Value::Declared(_) => None,
            }
        }
        let having = &self.flat.enums.having;
        value.ty(&self.flat.enums).ok_or_else(|| {
            match unknown_tag(value, &|tag| having.contains_key(tag)) {
                Some(tag) => {
                    let near = closest(tag, having.keys().map(String::as_str));
                    let near =
                        near.map_or(String::new(), |near| format!("; did you mean `#{near}`?"));
                    Mismatch::Other(
                        Code::UnknownName,
                        format!("no enumeration has the value `#{tag}`{near}"),
                    )
                }
                None => Mismatch::Other(
                    Code::TypeMismatch,
                    "the elements of this array differ in type".into(),
                ),
            }
        })
    }

    fn unary(&self, op: Unary, operand: Option<&Type>) -> Typing {
        let Some(operand) = operand else { return Ok(None) };
        let wanted = match op {
            Unary::Not => "a boolean",
            Unary::Cast(to) if to.is_boolean() => "a boolean (for a number, write `x /= 0`)",
            _ => "a number",
        };
        let taken = operand.element().scalar().and_then(|ty| operand_of_unary(op, ty));
        let result = op.result(taken.ok_or(Mismatch::Operand(0, wanted))?);
        let keeps_type = matches!(op, Unary::Negate | Unary::Abs);
        Ok(Some(operand.map(&|leaf| match leaf {
            Type::Widened if keeps_type => Type::Widened,
            _ => Type::Scalar(result),
        })))
    }

    /// An operator applies to each element of an array, and a scalar goes with every element.
    fn binary(&self, op: Binary, a: Option<&Type>, b: Option<&Type>) -> Typing {
        let (Some(a), Some(b)) = (a.or(b), b.or(a)) else { return Ok(None) };
        let wanted = match op {
            Binary::And | Binary::Or | Binary::Xor => "a boolean",
            Binary::Compare(_) => "a number, a boolean or an enumeration",
            _ => "a number",
        };
        for (k, ty) in [a, b].into_iter().enumerate() {
            let taken = ty.element().scalar().and_then(|ty| operand_of_binary(op, ty));
            taken.ok_or(Mismatch::Operand(k, wanted))?;
        }
        let common = a.element().join(b.element());
        let taken = common.as_ref().and_then(|ty| operand_of_binary(op, ty.scalar()?));
        let result = match op.result(taken.ok_or(Mismatch::Unrelated(0, 1))?) {
            Scalar::Integer if common == Some(Type::Widened) => Type::Widened,
            scalar => Type::Scalar(scalar),
        };
        match (a.map(&|_| result.clone()), b.map(&|_| result.clone())) {
            (scalar, shape) | (shape, scalar) if scalar == result => Ok(Some(shape)),
            (a, b) if a == b => Ok(Some(a)),
            _ => Err(Mismatch::Unrelated(0, 1)),
        }
    }

    fn updated(array: &Type, depth: usize, element: Option<&Type>) -> Option<Type> {
        match (array, depth) {
            (_, 0) => array.join(element.unwrap_or(array)),
            (Type::Array(len, row), _) => {
                Some(Type::array(*len, Self::updated(row, depth - 1, element)?))
            }
            _ => None,
        }
    }

    /// The type of a memory of `operand`. Its `init` is one value, or a list of one of these lengths.
    fn remembered(&self, operand: Option<&Type>, init: &Init, lengths: &[u32]) -> Typing {
        let plain = |ty: &Type| {
            ty.map(&|leaf| if *leaf == Type::EVENT { Type::BOOLEAN } else { leaf.clone() })
        };
        let Init::Value(init) = init else { return Ok(operand.map(plain)) };
        // An initial value that a `short` can hold does not widen the memory of one.
        let first = self.type_of(init)?.as_literal();
        let Some(operand) = operand else { return Ok(first.scalar().is_some().then_some(first)) };
        let listed = match &first {
            Type::Array(len, element) if lengths.contains(len) => operand.join(element),
            _ => None,
        };
        let filled = || {
            let element = operand.element().join(&first).filter(|_| first.scalar().is_some())?;
            Some(operand.map(&|_| element.clone()))
        };
        let ty = operand.join(&first).or(listed).or_else(filled);
        ty.map(|ty| Some(plain(&ty))).ok_or_else(|| {
            let (first, operand) = (self.show(&first), self.show(operand));
            let list = lengths.first().filter(|&&n| n > 1).map(|n| format!(", or a list of {n}"));
            let needed = format!("`{operand}`{}", list.unwrap_or_default());
            Mismatch::Other(
                Code::TypeMismatch,
                format!("the initial value is `{first}`, and must be {needed}"),
            )
        })
    }

    pub(super) fn explain(&self, id: NodeId, mismatch: Mismatch) -> Diagnostic {
        let node = &self.flat.nodes[id];
        let operator = match &node.kind {
            Kind::Binary(op) => format!("`{}`", op.symbol()),
            Kind::Unary(Unary::Not) => "`not`".to_owned(),
            Kind::If => "`if`".to_owned(),
            Kind::Same => "`==`".to_owned(),
            Kind::Sample | Kind::Temporal(Temporal::When) => "`when`".to_owned(),
            Kind::Temporal(Temporal::Default) => "`default`".to_owned(),
            Kind::Cell(_) => "`cell`".to_owned(),
            Kind::Index => "indexing".to_owned(),
            Kind::Update => "`next`".to_owned(),
            Kind::Array => "an array".to_owned(),
            _ => "this operation".to_owned(),
        };
        let operand = |k: usize| {
            let ty =
                self.types.nodes[node.args[k]].as_ref().map_or(String::new(), |ty| self.show(ty));
            let node = &self.flat.nodes[node.args[k]];
            let name =
                if let Kind::Var(var) = node.kind { Some(self.flat.var_name(var)) } else { None };
            (node.origin, ty, name)
        };
        match mismatch {
            Mismatch::Operand(k, wanted) => {
                let (origin, ty, name) = operand(k);
                let message = format!("{operator} needs {wanted}, and is given `{ty}`");
                let mut wrong = Diagnostic::new(Code::TypeMismatch, message).signals(name);
                if wanted == "a boolean" {
                    let text = self.flat.sources.excerpt(origin.span);
                    wrong = wrong.help(format!(
                        "compare it, as in `{text} /= 0`, or take its clock, `^{text}`"
                    ));
                }
                self.flat.blame(wrong, origin, &format!("this is `{ty}`"))
            }
            Mismatch::Unrelated(a, b) => {
                let ((a_origin, a, a_name), (b_origin, b, b_name)) = (operand(a), operand(b));
                let wrong = Diagnostic::new(
                    Code::TypeMismatch,
                    format!("{operator} cannot join `{a}` and `{b}`"),
                )
                .signals(a_name.into_iter().chain(b_name));
                self.flat
                    .blame(wrong, b_origin, &format!("this is `{b}`"))
                    .label(a_origin.span, format!("this is `{a}`"))
            }
            Mismatch::Other(code, message) => {
                self.flat.blame(Diagnostic::new(code, message), node.origin, "here")
            }
        }
    }
}
