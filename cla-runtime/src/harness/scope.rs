//! What one test may run besides its own row, and for how long.
//!
//! A configuration is judged by the name that the test would have with its values. Where nextest
//! cannot be asked, the reading is the most careful one, which costs a diagnosis and never truth.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use cla_core::__private::Listing;
use cla_core::Row;

use super::HARNESS;
use super::ask::Question;
use super::nextest::{FILTERSETS, NEXTEST, ProfileOverride};
use super::platform::is_this_platform;
use super::selection::{Ignored, TestSelection};
use crate::plan::Plan;

/// Kept back from nextest's limit, to work out and print the verdict: this much, and a share of it.
const MARGIN: Duration = Duration::from_millis(250);
const SHARE_KEPT_BACK: u32 = 8;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Allowed,
    /// The user's own filter leaves it out.
    Filtered,
    /// nextest would set it up otherwise than this test, or that is not known.
    Barred,
}

type Answer = Result<Vec<bool>, String>;

pub(crate) struct Scope {
    plan: &'static Plan,
    pub(super) position: usize,
    folder: Option<PathBuf>,
    /// The names of the test functions, then two that are nearly this one's.
    names: Vec<String>,
    /// Which of those the filters select, and each of nextest's rules is for.
    selected: OnceCell<Answer>,
    ruled: Vec<OnceCell<Answer>>,
    known: RefCell<HashMap<String, Access>>,
}

fn rules() -> &'static [ProfileOverride] {
    NEXTEST.as_ref().map_or(&[], |nextest| &nextest.rules)
}

fn selection() -> &'static TestSelection {
    NEXTEST.as_ref().map_or(&HARNESS.selection, |nextest| &nextest.selection)
}

fn deadline(limits: impl Iterator<Item = Option<Duration>>) -> Option<Instant> {
    let limit = limits.flatten().min()?;
    HARNESS.start.time.checked_add(limit.saturating_sub(MARGIN + limit / SHARE_KEPT_BACK))
}

impl Scope {
    /// `folder` is where the run's processes share nextest's answers.
    pub(crate) fn new(plan: &'static Plan, position: usize, folder: Option<PathBuf>) -> Self {
        let mut names: Vec<String> = (0..plan.names.len()).map(|position| plan.test_name(position)).listed();
        let label = plan.label(position);
        let unnumbered = label.replace(|letter: char| letter.is_ascii_digit(), "x");
        names.push(format!("{}_x", names[position]));
        names.push(format!("{}::{}", plan.path(), plan.names[position].replacen(label, &unnumbered, 1)));
        let ruled = rules().iter().map(|_| OnceCell::new()).listed();
        Self { plan, position, folder, names, selected: OnceCell::new(), ruled, known: RefCell::default() }
    }

    fn ask(&self, arguments: &[&str], names: &[String]) -> Answer {
        let nextest = NEXTEST.as_ref().expect("only nextest is asked");
        // A failed row must end within any limit that may be its own.
        let deadline = deadline(rules().iter().filter_map(|rule| rule.limit).chain([nextest.limit]));
        let question = Question { nextest, plan: self.plan, folder: self.folder.as_deref(), deadline };
        question
            .matches(arguments, names)
            .map_err(|why| format!("nextest could not be asked about its filters ({why})"))
    }

    fn select(&self, names: &[String]) -> Answer {
        let filtersets = selection().values(FILTERSETS);
        let is_default_ignored = selection().has(&["--ignore-default-filter"]);
        let mut selected = vec![true; names.len()];
        if NEXTEST.as_ref().is_some_and(|nextest| {
            !filtersets.is_empty() || nextest.has_a_default_filter() && !is_default_ignored
        }) {
            let mut arguments: Vec<&str> =
                filtersets.into_iter().flat_map(|filterset| ["-E", filterset]).listed();
            arguments.extend(is_default_ignored.then_some("--ignore-default-filter"));
            selected = self.ask(&arguments, names)?;
        }
        Ok(names
            .iter()
            .zip(selected)
            .map(|(name, is_selected)| is_selected && selection().picks(name))
            .listed())
    }

    fn rule(&self, rule: &ProfileOverride, names: &[String]) -> Answer {
        let mut is_on = true;
        for platform in &rule.platforms {
            is_on &= is_this_platform(self.plan, platform)
                .ok_or(format!("no compiler could be asked about `{platform}`"))?;
        }
        if !is_on || rule.filter == "all()" {
            return Ok(vec![is_on; names.len()]);
        }
        self.ask(&["--ignore-default-filter", "-E", &rule.filter], names)
    }

    fn selected(&self) -> &Answer {
        self.selected.get_or_init(|| self.select(&self.names))
    }

    fn ruled(&self, at: usize) -> &Answer {
        self.ruled[at].get_or_init(|| self.rule(&rules()[at], &self.names))
    }

    /// The rules that pass `test` and may be for this test, each with whether that is certain.
    pub(super) fn own_rules(
        &self,
        test: fn(&ProfileOverride) -> bool,
    ) -> Vec<(&'static ProfileOverride, Result<(), String>)> {
        let wanted = rules().iter().enumerate().filter(|(_, rule)| test(rule));
        let judged = wanted.filter_map(|(at, rule)| match self.ruled(at) {
            Ok(ruled) => ruled[self.position].then_some((rule, Ok(()))),
            Err(why) => Some((rule, Err(why.clone()))),
        });
        judged.listed()
    }

    fn suits(&self, is_ignored: bool) -> bool {
        selection().ignored != if is_ignored { Ignored::LeftOut } else { Ignored::Only }
    }

    /// The rows that the harness is to run, on one machine or another.
    pub(crate) fn selected_rows(&self) -> Vec<usize> {
        let is_selected = |&row: &usize| {
            let is_ignored = self.plan.attributes_of(&self.plan.row(row)).ignored;
            row == self.position
                || self.suits(is_ignored) && self.selected().as_ref().map_or(true, |selected| selected[row])
        };
        (0..self.plan.len()).filter(is_selected).listed()
    }

    /// Whether the command line picks just this one of the function's tests.
    pub(crate) fn is_singled_out(&self) -> bool {
        let is_alone = |selected: &Vec<bool>| {
            (0..self.plan.names.len()).all(|row| selected[row] == (row == self.position))
        };
        self.plan.names.len() > 1 && self.selected().as_ref().is_ok_and(is_alone)
    }

    /// Why configurations are barred, as the end of a sentence.
    pub(crate) fn why_barred(&self) -> String {
        let mut answers = self.ruled.iter().filter_map(OnceCell::get).chain([self.selected()]);
        answers.find_map(|answer| answer.clone().err()).unwrap_or_else(|| {
            "nextest gives them a test group or a script that differs from this test's".to_owned()
        })
    }

    pub(crate) fn access(&self, row: &Row) -> Access {
        self.access_all(std::slice::from_ref(row))[0]
    }

    /// Asking about many at once is much quicker.
    pub(crate) fn access_all(&self, rows: &[Row]) -> Vec<Access> {
        let is_wanted = |row: &Row| self.suits(self.plan.attributes_of(row).ignored);
        if self.is_open() {
            return rows
                .iter()
                .map(|row| if is_wanted(row) { Access::Allowed } else { Access::Filtered })
                .listed();
        }
        let names: Vec<String> = rows.iter().map(|row| self.plan.would_be_name(row, self.position)).listed();
        let mut known = self.known.borrow_mut();
        let new: Vec<String> = names.iter().filter(|name| !known.contains_key(*name)).cloned().listed();
        let judged = self.judge(&new).unwrap_or_else(|_| vec![Access::Barred; new.len()]);
        known.extend(new.into_iter().zip(judged));
        rows.iter()
            .zip(&names)
            .map(|(row, name)| if is_wanted(row) { known[name] } else { Access::Filtered })
            .listed()
    }

    /// Whether every test is selected and set up alike. What leaves out no test is not about values.
    fn is_open(&self) -> bool {
        let is_even = |answer: &Answer| answer.as_ref().is_ok_and(|all| self.is_even(all));
        is_even(self.selected())
            && rules()
                .iter()
                .enumerate()
                .all(|(at, rule)| !(rule.provides || rule.separates) || is_even(self.ruled(at)))
    }

    fn is_even(&self, answer: &[bool]) -> bool {
        answer[..self.plan.names.len()].iter().all(|&for_row| for_row == answer[self.position])
    }

    /// The answer for `names`, from that for the tests if it is enough.
    fn extend(&self, known: &Answer, names: &[String], ask: &dyn Fn(&[String]) -> Answer) -> Answer {
        let known = known.as_ref()?;
        // What lists whole names, and so takes no name that is nearly one, says nothing of values.
        let tests = self.plan.names.len();
        let is_a_list =
            known[self.position] && !known[tests] && (self.position >= self.plan.len() || !known[tests + 1]);
        let of_a_test = |name: &String| self.names.iter().position(|other| other == name).map(|at| known[at]);
        if self.is_even(known) || is_a_list || names.iter().all(|name| of_a_test(name).is_some()) {
            return Ok(names.iter().map(|name| of_a_test(name).unwrap_or(known[self.position])).listed());
        }
        ask(names)
    }

    fn judge(&self, names: &[String]) -> Result<Vec<Access>, String> {
        let selected = self.extend(self.selected(), names, &|names| self.select(names))?;
        let mut access: Vec<Access> = selected
            .into_iter()
            .map(|is_selected| if is_selected { Access::Allowed } else { Access::Filtered })
            .listed();
        for (at, rule) in rules().iter().enumerate().filter(|(_, rule)| rule.provides || rule.separates) {
            let is_ours = self.ruled(at).as_ref()?[self.position];
            let ruled = self.extend(self.ruled(at), names, &|names| self.rule(rule, names))?;
            for (access, is_theirs) in access.iter_mut().zip(ruled) {
                // To be kept apart does no harm to what need not be.
                if *access == Access::Allowed && is_theirs != is_ours && (is_theirs || rule.provides) {
                    *access = Access::Barred;
                }
            }
        }
        Ok(access)
    }

    /// How many runs may go on at once.
    pub(crate) fn width(&self) -> usize {
        let is_grouped = HARNESS.nextest_run.is_some()
            && HARNESS.variable("NEXTEST_TEST_GROUP").is_some_and(|group| group != "@global");
        if self.plan.serial || is_grouped || !self.own_rules(|rule| rule.separates).is_empty() {
            1
        } else {
            HARNESS.threads()
        }
    }

    /// When this test must have stopped running things, for nextest not to end it. Of the limits that
    /// may apply, it is the shortest.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        let mut limits = Vec::new();
        for (rule, certainty) in self.own_rules(|rule| rule.limit.is_some()) {
            limits.extend(rule.limit);
            if certainty.is_ok() && !rule.is_inherited {
                return deadline(limits.into_iter());
            }
        }
        deadline(limits.into_iter().chain([NEXTEST.as_ref()?.limit]))
    }
}
