//! The `CLA_*` variables.

use std::time::Duration;

use cla_core::__private::{Extent, parse_duration};

use crate::harness::HARNESS;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LocateMode {
    Off,
    Rows,
    Confirm,
}

pub(crate) struct Variables {
    pub(crate) locate: LocateMode,
    pub(crate) budget: Option<Duration>,
    pub(crate) spare_runs: Option<usize>,
    /// The test's own `explore`, unless the variable overrides it.
    pub(crate) explore: Extent,
    pub(crate) row: Option<String>,
    pub(crate) is_traced: bool,
}

fn number(name: &str) -> Result<Option<u64>, String> {
    let read = |text: String| {
        text.trim().parse().map_err(|_| format!("{name} is `{text}`; set it to a whole number"))
    };
    HARNESS.variable(name).map(read).transpose()
}

/// cargo-mutants only needs to see a test fail, and would take a diagnosis for a hang. Only its copy's name tells of it.
fn is_a_mutant() -> bool {
    let is_its_copy = |folder: &str| folder.starts_with("cargo-mutants-") && folder.ends_with(".tmp");
    static IS_A_MUTANT: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    *IS_A_MUTANT.get_or_init(|| {
        HARNESS.variable("CARGO_MANIFEST_DIR").is_some_and(|path| path.split(['/', '\\']).any(is_its_copy))
    })
}

impl Variables {
    /// `explore` is the test's own, as `CLA_EXPLORE` would say it.
    pub(crate) fn read(explore: &str) -> Result<Self, String> {
        let locate = match HARNESS.variable("CLA_LOCATE").as_deref().map(str::to_lowercase).as_deref() {
            None | Some("confirm") => LocateMode::Confirm,
            Some("rows") => LocateMode::Rows,
            Some("off") => LocateMode::Off,
            Some(other) => {
                return Err(format!("CLA_LOCATE is `{other}`; set it to `off`, `rows` or `confirm`"));
            }
        };
        let budget = HARNESS.variable("CLA_BUDGET").as_deref().map(parse_duration).transpose();
        let explore = HARNESS.variable("CLA_EXPLORE").as_deref().unwrap_or(explore).parse();
        number("CLA_RANDOM_SEED")?;
        Ok(Self {
            locate,
            budget: budget
                .map_err(|message| format!("CLA_BUDGET: {message}"))?
                .or(is_a_mutant().then_some(Duration::ZERO)),
            spare_runs: number("CLA_SPARE_RUNS")?.map(|runs| runs.min(u32::MAX.into()) as usize),
            explore: explore.map_err(|message| format!("CLA_EXPLORE: {message}"))?,
            row: HARNESS.variable("CLA_ROW"),
            is_traced: HARNESS.variable("CLA_TRACE").is_some_and(|value| value != "0"),
        })
    }
}
