//! Numbers in constraints, and the operators on them.

use std::cmp::Ordering;

/// A number in a constraint. Arithmetic on two integers stays integer, and `/` truncates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Number {
    /// An integer.
    Int(i128),
    /// A floating-point number.
    Float(f64),
}

/// An arithmetic operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Operator {
    /// `+`
    Add,
    /// `-`
    Sub,
    /// `*`
    Mul,
    /// `/`
    Div,
    /// `%`
    Rem,
    /// `<<`
    Shl,
    /// `>>`
    Shr,
}

/// A comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Relation {
    /// `==`
    Eq,
    /// `!=`
    Ne,
    /// `<`
    Lt,
    /// `<=`
    Le,
    /// `>`
    Gt,
    /// `>=`
    Ge,
}

impl Number {
    fn as_float(self) -> f64 {
        match self {
            Self::Int(int) => int as f64,
            Self::Float(float) => float,
        }
    }

    /// `None` for a division by zero. An integer that overflows goes on as a float.
    pub(crate) fn apply(self, operator: Operator, right: Self) -> Option<Self> {
        if matches!(operator, Operator::Div | Operator::Rem) && right.as_float() == 0.0 {
            return None;
        }
        if let (Self::Int(a), Self::Int(b)) = (self, right) {
            let exact = match operator {
                Operator::Add => a.checked_add(b),
                Operator::Sub => a.checked_sub(b),
                Operator::Mul => a.checked_mul(b),
                Operator::Div => a.checked_div(b),
                Operator::Rem => a.checked_rem(b),
                Operator::Shl => u32::try_from(b).ok().and_then(|b| a.checked_mul(2_i128.checked_pow(b)?)),
                Operator::Shr => u32::try_from(b).ok().map(|b| a >> b.min(127)),
            };
            if let Some(int) = exact {
                return Some(Self::Int(int));
            }
        }
        let a = self.as_float();
        let b = right.as_float();
        let float = match operator {
            Operator::Add => a + b,
            Operator::Sub => a - b,
            Operator::Mul => a * b,
            Operator::Div => a / b,
            Operator::Rem => a % b,
            Operator::Shl => a * b.exp2(),
            Operator::Shr => a / b.exp2(),
        };
        (!float.is_nan()).then_some(Self::Float(float))
    }

    /// Equal for the same number of the same type, and usable as a map key.
    pub(crate) fn key(self) -> (bool, i128) {
        match self {
            Self::Int(int) => (false, int),
            Self::Float(float) => (true, float.to_bits().into()),
        }
    }
}

impl Relation {
    /// Whether `left` stands in this relation to `right`.
    #[doc(hidden)]
    pub fn holds(self, left: Number, right: Number) -> bool {
        let order = match (left, right) {
            (Number::Int(a), Number::Int(b)) => Some(a.cmp(&b)),
            _ => left.as_float().partial_cmp(&right.as_float()),
        };
        order.is_some_and(|order: Ordering| match self {
            Self::Eq => order.is_eq(),
            Self::Ne => order.is_ne(),
            Self::Lt => order.is_lt(),
            Self::Le => order.is_le(),
            Self::Gt => order.is_gt(),
            Self::Ge => order.is_ge(),
        })
    }
}
