//! A factor and its values.

use std::collections::HashSet;

use super::row::ValueId;
use crate::error::{Error, Result};
use crate::limits;
use crate::listing::Listing;

/// One option of the system under test, with the values that it can take.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Factor {
    name: String,
    values: Vec<String>,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Vec::is_empty"))]
    aliases: Vec<(ValueId, String)>,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Vec::is_empty"))]
    negatives: Vec<ValueId>,
}

impl Factor {
    /// A factor with these values. They are checked when it is added to a model.
    pub fn new(name: impl Into<String>, values: impl IntoIterator<Item = impl ToString>) -> Self {
        let values = values.into_iter().map(|value| value.to_string()).listed();
        Self { name: name.into(), values, aliases: Vec::new(), negatives: Vec::new() }
    }

    /// Gives `value` another name, by which constraints and [`Factor::find`] know it too.
    #[must_use]
    pub fn with_alias(mut self, value: ValueId, alias: impl Into<String>) -> Self {
        self.aliases.push((value, alias.into()));
        self
    }

    /// Marks `value` as negative: input that the system should reject, and that so hides what the
    /// other values do. A row has at most one. Other values are covered and located by rows with none.
    #[must_use]
    pub fn with_negative(mut self, value: ValueId) -> Self {
        self.negatives.push(value);
        self
    }

    /// The factor's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of its values.
    pub fn values(&self) -> &[String] {
        &self.values
    }

    /// Every name of every value, aliases last.
    #[doc(hidden)]
    pub fn spellings(&self) -> impl Iterator<Item = (ValueId, &str)> {
        let names = self.values.iter().enumerate().map(|(index, name)| (ValueId::new(index), name.as_str()));
        names.chain(self.aliases.iter().map(|(value, alias)| (*value, alias.as_str())))
    }

    /// The value with this name or alias.
    pub fn find(&self, name: &str) -> Option<ValueId> {
        self.spellings().find(|&(_, spelling)| spelling == name).map(|(value, _)| value)
    }

    /// The values marked by [`Factor::with_negative`].
    pub fn negatives(&self) -> &[ValueId] {
        &self.negatives
    }

    /// The values whose position passes `test`.
    pub(crate) fn values_where(&self, mut test: impl FnMut(usize) -> bool) -> Vec<ValueId> {
        (0..self.values.len()).filter(|&index| test(index)).map(ValueId::new).listed()
    }

    pub(super) fn validate(&self) -> Result<()> {
        let name = &self.name;
        let count = self.values.len();
        if count == 0 {
            return Err(Error::invalid(format!("`{name}` has no values")));
        }
        if count > limits::VALUES {
            let limit = limits::VALUES;
            return Err(Error::limit(format!(
                "`{name}` has {count} values, and the limit is {limit}; list fewer"
            )));
        }
        let mut seen = HashSet::new();
        if let Some(twice) = self.values.iter().find(|value| !seen.insert(value.as_str())) {
            return Err(Error::invalid(format!("`{name}` has the value `{twice}` twice")));
        }
        let mut marked = self.negatives.iter().chain(self.aliases.iter().map(|(value, _)| value));
        match marked.find(|value| value.index() >= count) {
            Some(value) => {
                Err(Error::invalid(format!("`{name}` has no value at position {}", value.index())))
            }
            None => Ok(()),
        }
    }
}
