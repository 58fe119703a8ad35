//! `#[factors]` functions as plain tests call them, and what those tests tell `cargo cla test`.

use std::io::Write;
use std::sync::{Mutex, PoisonError};

use cla_core::__private::{Listing, Share, json_string, read_row};
use cla_core::Settings;

use crate::body;
use crate::harness::{HARNESS, IS_BARE, show_now};
use crate::plan::{Factor, Rule, names_only};

/// Names the file that `cargo cla test` reads: one JSON object a line, each with the thread's name.
const LOG: &str = "__CLA_SUITE";

/// A `#[factors]` function, as the macro leaves it.
#[doc(hidden)]
pub struct Shared {
    pub id: u64,
    pub name: &'static str,
    pub factors: &'static [Factor],
    pub constraints: &'static [Rule],
    pub includes: &'static [Rule],
    pub known_bugs: &'static [Rule],
    /// The first values, or the valid row nearest to them.
    pub first: &'static [u16],
}

fn log(fields: &dyn Fn() -> String) {
    let Some(path) = (!IS_BARE).then(|| HARNESS.variable(LOG)).flatten() else { return };
    let test = HARNESS.variable("NEXTEST_TEST_NAME").filter(|_| HARNESS.nextest_run.is_some());
    let test = test.unwrap_or_else(|| std::thread::current().name().unwrap_or_default().to_owned());
    let binary = HARNESS.variable("NEXTEST_BINARY_ID").unwrap_or_default();
    let line = format!(
        "{{\"version\": 1, \"test\": {}, \"binary\": {}, {}}}\n",
        json_string(&test),
        json_string(&binary),
        fields()
    );
    let written = std::fs::File::options()
        .create(true)
        .append(true)
        .open(&path)
        .and_then(|mut file| file.write_all(line.as_bytes()));
    if let Err(error) = written {
        panic!("cla: cannot write {path}: {error}");
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.listed().join(", "))
}

impl Shared {
    /// The position of each of its factors' values.
    pub fn row<const N: usize>(&self) -> [u16; N] {
        let values = body::shared_values(self.id).unwrap_or_else(|| self.plain());
        std::array::from_fn(|at| values[at])
    }

    /// What a call gives where no `#[cla_test]` has its factors.
    fn plain(&self) -> Vec<u16> {
        type Chosen = Result<Vec<u16>, String>;
        static KNOWN: Mutex<Vec<(u64, Chosen)>> = Mutex::new(Vec::new());
        if IS_BARE || body::is_in_a_run() {
            return self.first.to_vec();
        }
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let at = known.iter().position(|own| own.0 == self.id).unwrap_or(known.len());
        if at == known.len() {
            log(&|| self.described());
            known.push((
                self.id,
                HARNESS.variable("CLA_ROW").map_or(Ok(self.first.to_vec()), |text| self.chosen(&text)),
            ));
        }
        let values = known[at].1.clone();
        drop(known);
        values.unwrap_or_else(|message| panic!("cla: CLA_ROW, for {}: {message}", self.name))
    }

    fn described(&self) -> String {
        let factor = |own: &Factor| {
            format!(
                "[{}, {}]",
                json_string(own.name),
                list(own.values.iter().map(|value| json_string(value)))
            )
        };
        let rules = |all: &[Rule]| {
            list(all.iter().map(|rule| list([rule.text, rule.code].into_iter().map(json_string))))
        };
        format!(
            "\"function\": {{\"id\": {}, \"name\": {}, \"factors\": {}, \"constraints\": {}, \"includes\": {}, \"known_bugs\": {}}}",
            self.id,
            json_string(self.name),
            list(self.factors.iter().map(factor)),
            rules(self.constraints),
            rules(self.includes),
            rules(self.known_bugs)
        )
    }

    /// The values that `CLA_ROW` gives its factors. The rest of that is for other functions. Where
    /// several have a factor of one name, the function's name goes in front, and if need be its id.
    fn chosen(&self, text: &str) -> Result<Vec<u16>, String> {
        let prefixes = [format!("{}_{:04x}.", self.name, self.id as u16), format!("{}.", self.name)];
        let model = names_only(self.factors);
        let (row, names_any) = read_row(&model, text, Share::Part(&prefixes))?;
        if !names_any && !self.constraints.iter().all(|rule| rule.expr().holds(&row)) {
            return Ok(self.first.to_vec());
        }
        if let Some(broken) = self.constraints.iter().find(|rule| !rule.expr().holds(&row)) {
            return Err(format!("these values break `#[constraint({})]`", broken.text));
        }
        // Past the harness's capture, so that a forgotten variable cannot pass for an ordinary run.
        if HARNESS.variable(LOG).is_none() {
            let values = Settings::of_changes(&model, &row).as_an_example(self.factors.len());
            show_now(&format!("cla: from CLA_ROW, {} has {values}\n", self.name));
        }
        Ok(row.indices().map(|value| value as u16).listed())
    }
}

/// A plain test's `#[constraint]` or `#[known_bug]`.
pub fn declare(attribute: &str, condition: &str) {
    log(&|| format!("{}: {}", json_string(attribute), json_string(condition)));
}

/// What an `assume!` does that does not hold. A `#[cla_test]` unwinds. A plain test would fail by
/// that, so it returns, where it returns nothing.
#[track_caller]
#[allow(unsafe_code)]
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
    assert!(
        std::any::type_name::<R>() == "()",
        "outside a `#[cla_test]`, `assume!` can end only a function that returns nothing"
    );
    // SAFETY: `R` is `()`. Stable Rust cannot choose by a type without a bound, which would refuse other uses.
    unsafe { std::mem::zeroed() }
}
