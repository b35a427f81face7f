//! The types of signals.

use std::sync::Arc;

use crate::IdVec;

crate::id!(
    /// An enumeration declared in the program.
    EnumId
);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enumeration {
    pub name: String,
    pub values: Vec<String>,
}

/// The type of a value that fits in 64 bits. Numbers are in the order in which they widen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scalar {
    Event,
    Boolean,
    Short,
    Integer,
    Long,
    Real,
    Char,
    /// An index into the program's constant strings.
    String,
    Enum(EnumId),
}

impl Scalar {
    pub fn is_boolean(self) -> bool {
        matches!(self, Scalar::Event | Scalar::Boolean)
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Scalar::Short | Scalar::Integer | Scalar::Long)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || self == Scalar::Real
    }

    /// The least and greatest values of an integer type.
    pub fn bounds(self) -> (i64, i64) {
        match self {
            Scalar::Short => (i16::MIN.into(), i16::MAX.into()),
            Scalar::Long => (i64::MIN, i64::MAX),
            Scalar::Char => (0, 255),
            _ => (i32::MIN.into(), i32::MAX.into()),
        }
    }

    /// The narrowest type that holds the values of both.
    pub fn join(self, other: Scalar) -> Option<Scalar> {
        let related = (self.is_number() && other.is_number())
            || (self.is_boolean() && other.is_boolean())
            || self == other;
        related.then(|| self.max(other))
    }

    pub fn name(self, enums: &IdVec<EnumId, Enumeration>) -> &str {
        match self {
            Scalar::Event => "event",
            Scalar::Boolean => "boolean",
            Scalar::Short => "short",
            Scalar::Integer => "integer",
            Scalar::Long => "long",
            Scalar::Real => "real",
            Scalar::Char => "char",
            Scalar::String => "string",
            Scalar::Enum(id) => &enums[id].name,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    /// Empty in the type of a tuple, which fits any record field by field.
    pub name: String,
    pub ty: Type,
}

impl Field {
    /// The name, or for field `k` of a tuple, one made from its place.
    pub fn label(&self, k: usize) -> String {
        if self.name.is_empty() { format!("f{k}") } else { self.name.clone() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Scalar(Scalar),
    /// An integer type with declared bounds.
    Range(Scalar, i64, i64),
    Array(u32, Arc<Type>),
    Record(Arc<[Field]>),
    /// The type of `#a` until its context picks one of the enumerations that have that value.
    Tag(Arc<[EnumId]>),
    /// The type of an integer constant that a `short` could hold, until its context picks.
    Small,
    /// The same for a constant that is declared `integer`. It makes a `short` beside it widen.
    Declared,
    /// The `integer` that a `short` and such a constant give. It may still define a `short`.
    Widened,
}

impl Type {
    pub const EVENT: Type = Type::Scalar(Scalar::Event);
    pub const BOOLEAN: Type = Type::Scalar(Scalar::Boolean);
    pub const INTEGER: Type = Type::Scalar(Scalar::Integer);
    pub const REAL: Type = Type::Scalar(Scalar::Real);

    pub fn array(len: u32, element: Type) -> Type {
        Type::Array(len, Arc::new(element))
    }

    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Type::Scalar(scalar) | Type::Range(scalar, ..) => Some(*scalar),
            Type::Tag(candidates) => candidates.first().map(|&id| Scalar::Enum(id)),
            Type::Small | Type::Declared | Type::Widened => Some(Scalar::Integer),
            Type::Array(..) | Type::Record(_) => None,
        }
    }

    /// What is left when every array dimension is taken off.
    pub fn element(&self) -> &Type {
        match self {
            Type::Array(_, element) => element.element(),
            _ => self,
        }
    }

    /// The number of scalars in a value.
    pub fn size(&self) -> u64 {
        match self {
            Type::Array(len, element) => element.size().saturating_mul(u64::from(*len)),
            Type::Record(fields) => fields.iter().fold(0, |n, f| n.saturating_add(f.ty.size())),
            _ => 1,
        }
    }

    /// The same shape, with `leaf` applied to each scalar type.
    pub fn map(&self, leaf: &impl Fn(&Type) -> Type) -> Type {
        match self {
            Type::Array(len, element) => Type::array(*len, element.map(leaf)),
            Type::Record(fields) => Type::Record(
                fields.iter().map(|f| Field { name: f.name.clone(), ty: f.ty.map(leaf) }).collect(),
            ),
            _ => leaf(self),
        }
    }

    /// The type once no context is left to pick.
    pub fn settled(&self) -> Type {
        self.map(&|leaf| match (leaf, leaf.scalar()) {
            (Type::Range(..), _) | (_, None) => leaf.clone(),
            (_, Some(scalar)) => Type::Scalar(scalar),
        })
    }

    pub fn without_ranges(&self) -> Type {
        self.map(&|leaf| match leaf {
            Type::Range(scalar, ..) => Type::Scalar(*scalar),
            _ => leaf.clone(),
        })
    }

    /// The type that a value would have if the declared constants in it were literals.
    pub fn as_literal(&self) -> Type {
        self.map(&|leaf| match leaf {
            Type::Declared => Type::Small,
            Type::Widened => Type::Scalar(Scalar::Short),
            _ => leaf.clone(),
        })
    }

    /// The narrowest type that holds the values of both. Declared bounds are dropped.
    pub fn join(&self, other: &Type) -> Option<Type> {
        Some(match (self, other) {
            (Type::Array(n, a), Type::Array(m, b)) if n == m => Type::array(*n, a.join(b)?),
            (Type::Record(a), Type::Record(b)) if a.len() == b.len() => {
                let field = |(a, b): (&Field, &Field)| {
                    let fits = a.name == b.name || a.name.is_empty() || b.name.is_empty();
                    let name = a.name.clone().max(b.name.clone());
                    fits.then_some(Field { name, ty: a.ty.join(&b.ty)? })
                };
                Type::Record(a.iter().zip(b.iter()).map(field).collect::<Option<_>>()?)
            }
            (Type::Tag(a), Type::Tag(b)) => {
                let common: Arc<[EnumId]> = a.iter().copied().filter(|id| b.contains(id)).collect();
                (!common.is_empty()).then_some(Type::Tag(common))?
            }
            (Type::Tag(tags), Type::Scalar(Scalar::Enum(id)))
            | (Type::Scalar(Scalar::Enum(id)), Type::Tag(tags)) => {
                tags.contains(id).then_some(Type::Scalar(Scalar::Enum(*id)))?
            }
            (Type::Small, Type::Small) => Type::Small,
            (Type::Small | Type::Declared, Type::Small | Type::Declared) => Type::Declared,
            (Type::Declared | Type::Widened, ty) | (ty, Type::Declared | Type::Widened)
                if Type::Small.join(&ty.as_literal()).is_some_and(|ty| ty.is_narrow()) =>
            {
                Type::Widened
            }
            (Type::Small, ty) | (ty, Type::Small) => {
                Type::Scalar(Scalar::Short.join(ty.scalar()?)?)
            }
            _ => Type::Scalar(self.scalar()?.join(other.scalar()?)?),
        })
    }

    fn is_narrow(&self) -> bool {
        matches!(self, Type::Small | Type::Scalar(Scalar::Short))
    }

    /// Whether a value of this type may define a signal of type `target`.
    pub fn fits(&self, target: &Type) -> bool {
        let joined = self.as_literal().join(target);
        joined.is_some() && joined == target.join(target)
    }

    pub fn show(&self, enums: &IdVec<EnumId, Enumeration>) -> String {
        match self {
            Type::Range(scalar, low, high) => format!("{}[{low}..{high}]", scalar.name(enums)),
            Type::Array(len, element) => format!("[{len}]{}", element.show(enums)),
            Type::Record(fields) => {
                let field = |f: &Field| format!("{} {}", f.ty.show(enums), f.name);
                let fields: Vec<_> =
                    fields.iter().map(|f| field(f).trim_end().to_owned()).collect();
                format!("struct ({})", fields.join("; "))
            }
            _ => self.scalar().map_or("enum", |scalar| scalar.name(enums)).to_owned(),
        }
    }
}
