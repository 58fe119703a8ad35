//! Factors and values by name, in the order of the factors. Both are stored as maps.

use crate::listing::Listing;
use crate::model::{FactorId, Interaction, Model, Row, ValueId};

/// Names of factors, each with the name of a value, in the order of the factors.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Settings(Vec<(String, String)>);

impl Settings {
    /// The names of an interaction.
    pub fn of_interaction(model: &Model, interaction: &Interaction) -> Self {
        model.names(interaction).into_iter().collect()
    }

    /// The names of a row.
    pub fn of_row(model: &Model, row: &Row) -> Self {
        model.factors().iter().map(crate::Factor::name).zip(model.values(row)).collect()
    }

    /// The names of a row's values that are not their factors' first.
    #[doc(hidden)]
    pub fn of_changes(model: &Model, row: &Row) -> Self {
        Self::of_interaction(model, &Interaction::of(row.cells().filter(|cell| cell.value > 0)))
    }

    /// Each factor with its value.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.0.iter().map(|(factor, value)| (factor.as_str(), value.as_str()))
    }

    /// Whether each of `other`'s settings is among these.
    #[doc(hidden)]
    pub fn contains(&self, other: &Self) -> bool {
        other.0.iter().all(|setting| self.0.contains(setting))
    }
}

impl<F: Into<String>, V: Into<String>> FromIterator<(F, V)> for Settings {
    fn from_iter<I: IntoIterator<Item = (F, V)>>(settings: I) -> Self {
        Self(settings.into_iter().map(|(factor, value)| (factor.into(), value.into())).listed())
    }
}

/// Names of factors, each with the names of the values that it may have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Choices(Vec<(String, Vec<String>)>);

impl Choices {
    pub(super) fn new(model: &Model, terms: &[(FactorId, Vec<ValueId>)]) -> Self {
        let named = terms.iter().map(|(factor, values)| {
            let factor = &model.factors()[factor.index()];
            (
                factor.name().to_owned(),
                values.iter().map(|value| factor.values()[value.index()].clone()).listed(),
            )
        });
        Self(named.listed())
    }

    /// Each factor with its values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &[String])> {
        self.0.iter().map(|(factor, values)| (factor.as_str(), values.as_slice()))
    }
}

#[cfg(feature = "serde")]
mod stored {
    use std::marker::PhantomData;

    use serde::de::{MapAccess, Visitor};
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{Choices, Settings};

    struct InOrder<V>(PhantomData<V>);

    impl<'de, V: Deserialize<'de>> Visitor<'de> for InOrder<V> {
        type Value = Vec<(String, V)>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a map from factors to values")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }

    macro_rules! as_a_map {
        ($($name:ident)*) => {$(
            impl Serialize for $name {
                fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    serializer.collect_map(self.iter())
                }
            }

            impl<'de> Deserialize<'de> for $name {
                fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                    deserializer.deserialize_map(InOrder(PhantomData)).map(Self)
                }
            }
        )*};
    }
    as_a_map!(Settings Choices);
}
