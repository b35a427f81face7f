//! The sign of a guard.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Below,
    Zero,
    Above,
    /// The level is absent, or not a number.
    Undefined,
}

impl Side {
    #[inline]
    pub fn of(level: f64) -> Side {
        if level < 0.0 {
            Side::Below
        } else if level > 0.0 {
            Side::Above
        } else if level == 0.0 {
            Side::Zero
        } else {
            Side::Undefined
        }
    }

    /// As a model's words hold it.
    #[inline]
    pub fn sign(self) -> f64 {
        match self {
            Side::Below => -1.0,
            Side::Zero => 0.0,
            Side::Above => 1.0,
            Side::Undefined => f64::NAN,
        }
    }

    pub fn opposite(self) -> Side {
        Side::of(-self.sign())
    }

    /// The way in which a guard moves if it goes from this side to another.
    pub fn direction_to(self, other: Side) -> Side {
        Side::of(other.sign() - self.sign())
    }

    /// Whether `up` fires when its operand goes from this side to another.
    #[inline]
    pub fn rises_to(self, other: Side) -> bool {
        matches!((self, other), (Side::Below, Side::Zero | Side::Above) | (Side::Zero, Side::Above))
    }
}
