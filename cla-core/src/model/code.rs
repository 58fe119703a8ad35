//! A condition as words over positions, in prefix order. The macro leaves its constraints so in the
//! test binary, as their text may name what the model has not: columns, and values that are switched off.

use super::{Expr, FactorId, Number, Operator, Relation, Term, ValueId};

const RELATIONS: [Relation; 6] =
    [Relation::Eq, Relation::Ne, Relation::Lt, Relation::Le, Relation::Gt, Relation::Ge];
const OPERATORS: [Operator; 7] =
    [Operator::Add, Operator::Sub, Operator::Mul, Operator::Div, Operator::Rem, Operator::Shl, Operator::Shr];

fn list<T>(head: &str, items: &[T], code: fn(&T) -> String) -> String {
    items.iter().fold(format!("{head} {}", items.len()), |all, item| format!("{all} {}", code(item)))
}

fn number(number: &Number) -> String {
    match number {
        Number::Int(int) => int.to_string(),
        Number::Float(float) => format!("{float:e}"),
    }
}

fn term(value: &Term) -> String {
    match value {
        Term::Constant(constant) => format!("k {}", number(constant)),
        Term::Factor(factor, numbers) => list(&format!("f {}", factor.index()), numbers, number),
        Term::Apply(left, operator, right) => {
            format!("p {} {} {}", term(left), *operator as usize, term(right))
        }
    }
}

fn renumbered_term(term: &Term, by: &dyn Fn(usize) -> usize) -> Term {
    match term {
        Term::Constant(_) => term.clone(),
        Term::Factor(factor, numbers) => Term::Factor(FactorId::new(by(factor.index())), numbers.clone()),
        Term::Apply(left, operator, right) => {
            renumbered_term(left, by).apply(*operator, renumbered_term(right, by))
        }
    }
}

impl Expr {
    /// The same condition, in a model that has each factor at another position.
    #[doc(hidden)]
    pub fn renumbered(&self, by: &dyn Fn(usize) -> usize) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.renumbered(by)).collect();
        match self {
            Self::In(factor, values) => Self::In(FactorId::new(by(factor.index())), values.clone()),
            Self::Not(inner) => Self::Not(Box::new(inner.renumbered(by))),
            Self::All(parts) => Self::All(each(parts)),
            Self::Any(parts) => Self::Any(each(parts)),
            Self::Compare(left, relation, right) => {
                Self::Compare(renumbered_term(left, by), *relation, renumbered_term(right, by))
            }
        }
    }

    #[doc(hidden)]
    pub fn to_code(&self) -> String {
        match self {
            Self::In(factor, values) => {
                list(&format!("i {}", factor.index()), values, |value| value.index().to_string())
            }
            Self::Not(inner) => format!("n {}", inner.to_code()),
            Self::All(parts) => list("a", parts, Self::to_code),
            Self::Any(parts) => list("o", parts, Self::to_code),
            Self::Compare(left, relation, right) => {
                format!("c {} {} {}", term(left), *relation as usize, term(right))
            }
        }
    }

    #[doc(hidden)]
    pub fn from_code(code: &str) -> Option<Self> {
        Reader(code.split(' ')).expr()
    }
}

struct Reader<'a>(std::str::Split<'a, char>);

impl Reader<'_> {
    fn index(&mut self) -> Option<usize> {
        self.0.next()?.parse().ok()
    }

    fn list<T>(&mut self, read: fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        for _ in 0..self.index()? {
            items.push(read(self)?);
        }
        Some(items)
    }

    fn number(&mut self) -> Option<Number> {
        let word = self.0.next()?;
        word.parse().map(Number::Int).ok().or_else(|| word.parse().map(Number::Float).ok())
    }

    fn term(&mut self) -> Option<Term> {
        Some(match self.0.next()? {
            "k" => Term::Constant(self.number()?),
            "f" => Term::Factor(FactorId::new(self.index()?), self.list(Self::number)?),
            _ => self.term()?.apply(*OPERATORS.get(self.index()?)?, self.term()?),
        })
    }

    fn expr(&mut self) -> Option<Expr> {
        Some(match self.0.next()? {
            "i" => {
                Expr::In(FactorId::new(self.index()?), self.list(|reader| reader.index().map(ValueId::new))?)
            }
            "n" => Expr::Not(Box::new(self.expr()?)),
            "a" => Expr::All(self.list(Self::expr)?),
            "o" => Expr::Any(self.list(Self::expr)?),
            _ => Expr::Compare(self.term()?, *RELATIONS.get(self.index()?)?, self.term()?),
        })
    }
}
