//! `#[factors]` functions as plain tests call them, and the conditions of those tests.

use std::any::TypeId;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use cla_core::__private::{BinaryMark, Listing, Share, checksum, json_string, read_row};
use cla_core::Settings;

use crate::harness::{HARNESS, IS_BARE, show_now};
use crate::plan::{Factor, Rule, names_only};
use crate::sharing::read_indices;
use crate::suite_log::{self, log};
use crate::{body, unvaried};

/// From `cargo cla test`: each function's key and the positions of its values, as in `1f:0,2 3e:1`.
const VALUES: &str = "__CLA_VALUES";

/// A `#[factors]` function, as the macro leaves it.
#[doc(hidden)]
pub struct Shared {
    /// Differs between the functions of one build.
    pub id: u64,
    /// Of its name, lists and conditions.
    pub digest: u64,
    pub module: &'static str,
    /// The text of its [`BinaryMark`].
    pub mark: &'static str,
    pub name: &'static str,
    pub factors: &'static [Factor],
    pub constraints: &'static [Rule],
    pub includes: &'static [Rule],
    pub known_bugs: &'static [Rule],
    /// The first values, or the valid row nearest to them.
    pub first: &'static [u16],
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.listed().join(", "))
}

impl Shared {
    /// The position of each of its factors' values. `inner` is the path of an item in its body, which names its type.
    pub fn row<const N: usize>(&self, inner: &str) -> [u16; N] {
        let values = body::shared_values(self.id).unwrap_or_else(|| self.plain(inner));
        std::array::from_fn(|at| values[at])
    }

    /// What a call gives where no `#[cla_test]` has its factors.
    fn plain(&self, inner: &str) -> Vec<u16> {
        type Chosen = Result<Vec<u16>, String>;
        static KNOWN: Mutex<Vec<(u64, Chosen)>> = Mutex::new(Vec::new());
        thread_local!(static CALLED: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) });
        if IS_BARE {
            return self.first.to_vec();
        }
        if let Some(test) = body::current_test() {
            unvaried::note_untaken(test, self.name, self.factors);
            return self.first.to_vec();
        }
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let at = known.iter().position(|read| read.0 == self.id).unwrap_or(known.len());
        if at == known.len() {
            log(&|| self.described(inner));
            known.push((self.id, self.chosen(inner)));
        }
        let values = known[at].1.clone();
        drop(known);
        // Only a first run is asked who calls.
        let is_the_first_call = |called: &RefCell<Vec<u64>>| {
            let is_new = !called.borrow().contains(&self.id);
            called.borrow_mut().extend(is_new.then_some(self.id));
            is_new
        };
        if suite_log::is_kept()
            && HARNESS.variable(VALUES).is_none()
            && CALLED.try_with(is_the_first_call).unwrap_or(true)
        {
            log(&|| format!("\"called\": {}", self.key(inner)));
        }
        values.unwrap_or_else(|message| panic!("cla: CLA_ROW, for {}: {message}", self.name))
    }

    /// The same in every test binary that has this function, although a module that they share is a part of each.
    fn key(&self, inner: &str) -> u64 {
        let crate_name = self.module.split("::").next().unwrap_or_default();
        let path = inner.replace(&format!("{crate_name}::"), "");
        let place = BinaryMark::read(self.mark).map(|mark| mark.place);
        checksum(format!("{} {place:?} {path}", self.digest).as_bytes())
    }

    /// What may stand before a factor's name to say that it is this function's, the shortest first.
    fn qualifiers(&self, inner: &str) -> Vec<String> {
        // As in `<a::Writer as Default>::default::here`, or `a::Writer<_>::new::here`.
        let owner = inner.trim_start_matches(['<', '&']).split([' ', '<', '>']).next().unwrap_or_default();
        let owner = owner.strip_suffix(&format!("::{}::here", self.name)).unwrap_or(owner);
        let segments = owner
            .split("::")
            .filter(|segment| segment.starts_with(|first: char| first.is_alphabetic() || first == '_'))
            .listed();
        let ends = (0..segments.len()).rev().map(|start| segments[start..].join("."));
        let mut qualifiers = Vec::new();
        for end in ends {
            qualifiers.extend([end.clone(), format!("{end}.{}", self.name)]);
        }
        let is_of_a_type = segments.last().is_some_and(|segment| segment.starts_with(char::is_uppercase));
        qualifiers.insert(usize::from(is_of_a_type), self.name.to_owned());
        qualifiers.push(format!("{}_{:04x}", self.name, self.digest as u16));
        qualifiers.push(format!("{}_{:016x}", self.name, self.key(inner)));
        qualifiers
    }

    fn described(&self, inner: &str) -> String {
        let factor = |factor: &Factor| {
            format!(
                "[{}, {}]",
                json_string(factor.name),
                list(factor.values.iter().map(|value| json_string(value)))
            )
        };
        let rules = |all: &[Rule]| {
            list(all.iter().map(|rule| list([rule.text, rule.code].into_iter().map(json_string))))
        };
        format!(
            "\"function\": {{\"key\": {}, \"name\": {}, \"mark\": {}, \"qualifiers\": {}, \"first\": {:?}, \"factors\": {}, \"constraints\": {}, \"includes\": {}, \"known_bugs\": {}}}",
            self.key(inner),
            json_string(self.name),
            json_string(self.mark),
            list(self.qualifiers(inner).iter().map(|qualifier| json_string(qualifier))),
            self.first,
            list(self.factors.iter().map(factor)),
            rules(self.constraints),
            rules(self.includes),
            rules(self.known_bugs)
        )
    }

    /// The values that `cargo cla test` or `CLA_ROW` gives its factors. The rest of those are for other functions.
    fn chosen(&self, inner: &str) -> Result<Vec<u16>, String> {
        let start = format!("{:x}:", self.key(inner));
        let given = HARNESS
            .variable(VALUES)
            .and_then(|all| read_indices(all.split(' ').find_map(|word| word.strip_prefix(&start))?));
        let row = match (given, HARNESS.variable("CLA_ROW")) {
            (Some(row), _) => row,
            (None, None) => return Ok(self.first.to_vec()),
            (None, Some(text)) => {
                let prefixes =
                    self.qualifiers(inner).into_iter().rev().map(|qualifier| qualifier + ".").listed();
                let model = names_only(self.factors);
                let (row, names_any) = read_row(&model, &text, Share::Part(&prefixes))?;
                match self.constraints.iter().find(|rule| !rule.expr().holds(&row)) {
                    Some(_) if !names_any => return Ok(self.first.to_vec()),
                    Some(broken) => {
                        return Err(format!("these values break `#[constraint({})]`", broken.text));
                    }
                    None => {}
                }
                // Past the harness's capture, so that a forgotten variable cannot pass for an ordinary run.
                let values = Settings::of_changes(&model, &row).as_an_example(self.factors.len());
                if !suite_log::is_kept() {
                    show_now(&format!("cla: from CLA_ROW, {} has {values}\n", self.name));
                }
                row
            }
        };
        Ok(row.indices().map(|value| value as u16).listed())
    }
}

/// A plain test's `#[constraint]` or `#[known_bug]`. `owner` is the path of the function or the module that has it.
pub fn declare(attribute: &str, condition: &str, owner: &str) {
    log(&|| format!("{}: [{}, {}]", json_string(attribute), json_string(condition), json_string(owner)));
}

/// What an `assume!` does that does not hold. A `#[cla_test]` unwinds. A plain test would fail by
/// that, so it returns, where it returns nothing.
#[track_caller]
pub fn skip_or_return<R>(condition: &str) -> R {
    if body::is_in_a_run() {
        body::skip(condition);
    }
    // On any thread but the test's own, which libtest names after it, to return would end nothing.
    assert!(
        std::thread::current().name().is_some_and(|name| !name.contains(['-', ' '])),
        "`assume!` works only on the thread that the test started on"
    );
    log(&|| "\"skipped\": true".to_owned());
    eprintln!("cla: skipped, unless `{condition}`");
    unit().expect("outside a `#[cla_test]`, `assume!` can end only a function that returns nothing")
}

/// `()`, if that is what `R` is. A bound on `R` would refuse the other functions that a `#[cla_test]` may skip from.
#[allow(unsafe_code)]
fn unit<R>() -> Option<R> {
    trait Identified {
        fn id(&self) -> TypeId
        where
            Self: 'static;
    }
    impl<T> Identified for PhantomData<T> {
        fn id(&self) -> TypeId
        where
            Self: 'static,
        {
            TypeId::of::<T>()
        }
    }
    // SAFETY: only the lifetime changes. The object holds no data, and its one method reads none.
    let object =
        unsafe { std::mem::transmute::<&dyn Identified, &(dyn Identified + 'static)>(&PhantomData::<R>) };
    // SAFETY: equal ids mean that `R` is `()` but for its lifetimes, and `()` has none.
    (object.id() == TypeId::of::<()>()).then(|| unsafe { std::mem::transmute_copy(&()) })
}
