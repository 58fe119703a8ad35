//! What was asked for and not done, and the other notes of a report.

use super::Diagnoser;
use super::budget::Stop;
use super::describe::Describe;
use super::group::TestGroup;
use super::known_bug::KnownBugState;
use super::log::Mark;
use super::run::Why;
use super::setup::Depth;
use crate::listing::Listing;
use crate::report::{counted, named};

impl Diagnoser<'_> {
    fn name_of(&self, test: usize) -> &str {
        self.setup.tests[test].name.as_deref().unwrap_or(&self.setup.name)
    }

    fn names_of(&self, groups: &[&TestGroup<'_>]) -> Vec<String> {
        groups
            .iter()
            .flat_map(|group| &group.history.tests)
            .map(|&test| self.name_of(test).to_owned())
            .listed()
    }

    /// What a diagnosis that the user has ended has not run.
    fn what_was_left(&self) -> Option<String> {
        let why = self.groups.iter().find_map(|group| match group.stop {
            Some(Stop::CutShort(why)) => Some(why),
            _ => None,
        })?;
        let is_ours =
            |&row: &usize| self.setup.share.as_ref().is_none_or(|share| share.contains(self.log.row(row)));
        let rows = (0..self.log.planned).filter(is_ours).listed();
        let left = |group: &TestGroup<'_>| {
            let is_left =
                |&&row: &&usize| group.history.tally(row).entries.is_empty() && group.allows(&self.log, row);
            rows.iter().filter(is_left).count()
        };
        let Some(most) = self.groups.iter().map(left).max().filter(|&most| most > 0) else {
            return Some(format!("{why}, after the rows and before the last extra runs"));
        };
        let tests = self.names_of(&self.groups.iter().filter(|group| left(group) > 0).listed());
        let rows = format!("{most} of {} left out", counted(rows.len(), "row"));
        Some(match &tests[..] {
            [only] => format!("{why}, with {rows} for {only}"),
            _ => format!("{why}, with up to {rows} for {}:\n{}", counted(tests.len(), "test"), named(&tests)),
        })
    }

    pub(super) fn complaints(&self, describe: &dyn Describe) -> Vec<String> {
        let mut complaints = Vec::from_iter(self.what_was_left());
        let unfinished = self.groups.iter().filter(|group| group.history.has(Mark::Unfinished));
        let unfinished = self.names_of(&unfinished.listed());
        complaints.extend((!unfinished.is_empty()).then(|| {
            format!(
                "where one test hung, these were slow too, and were not waited for:\n{}",
                named(&unfinished)
            )
        }));
        for group in self.groups.iter().filter(|_| !matches!(self.setup.depth, Depth::Share(_))) {
            let history = &group.history;
            let mut name = self.name_of(history.tests[0]).to_owned();
            name.extend(
                (history.tests.len() > 1).then(|| format!(" (and {} more)", history.tests.len() - 1)),
            );
            let has = |mark: Mark| history.has(mark);
            let is_whole = !matches!(self.setup.depth, Depth::MakeUpFor(..)) && self.log.array > 0;
            if has(Mark::Skip) && !has(Mark::Pass) && !group.has_failed() && self.counted[0] == 0 && is_whole
            {
                complaints.push(format!("{name} skipped every row, so it has tested nothing"));
                continue;
            }
            for (text, _, is_barred) in
                group.unmet_includes(&self.log).into_iter().filter(|include| include.1.is_none())
            {
                let why = if is_barred {
                    describe.why_barred(Why::Include)
                } else {
                    "each one tried was skipped".to_owned()
                };
                complaints.push(format!(
                    "{name} ran no configuration of `#[include({text})]`: {why}; change it, or the `assume!`"
                ));
            }
        }
        for check in &self.checks {
            let attribute = check.bug.written();
            complaints.extend(match &check.state {
                KnownBugState::Gone(complaint) if check.is_stale() => Some(complaint.clone()),
                KnownBugState::Open(_) => Some(format!("the run ended before {attribute} was checked")),
                KnownBugState::Barred => {
                    let why = describe.why_barred(Why::KnownBug);
                    Some(format!(
                        "{} could not run the configurations of {attribute}: {why}",
                        check.bug.owner
                    ))
                }
                _ => None,
            });
        }
        complaints
    }

    pub(super) fn notes(&self, describe: &dyn Describe, has_untried: bool) -> Vec<String> {
        let mut notes = Vec::new();
        if let Depth::Share(rows) = &self.setup.depth {
            let failed =
                self.groups.iter().filter(|group| group.has_failed()).flat_map(|group| &group.history.tests);
            let failed = failed
                .filter_map(|&test| Some(format!("\n{} failed", self.setup.tests[test].name.as_ref()?)));
            let failed = failed.listed().concat();
            notes.push(format!(
                "only {rows} ran, with no diagnosis; merge the tables from `--out` for the verdict{failed}"
            ));
        }
        let rows = &self.log.rows[..self.log.array];
        let is_left_out = |run: &usize| self.log.runs[*run].marks == [Mark::LeftOut];
        let left_out = rows.iter().filter(|row| !row.1.is_empty() && row.1.iter().all(is_left_out)).count();
        let unrun = rows.iter().filter(|row| row.1.is_empty()).count();
        if unrun > 0 && self.stopped().is_some_and(|stop| !matches!(stop, Stop::CutShort(_))) {
            notes.push(format!("{unrun} of the rows have not run"));
        }
        if left_out > 0 {
            let rows = counted(left_out, "row");
            notes
                .push(format!("this is about the configurations that the filters allow; {rows} did not run"));
        }
        if has_untried {
            let why = describe.why_barred(Why::Search);
            notes.push(format!(
                "some configurations could not be tried: {why}; nothing that rests on them is confirmed"
            ));
        }
        for check in self
            .checks
            .iter()
            .filter(|check| check.bug.is_partial && matches!(check.state, KnownBugState::Gone(_)))
        {
            notes.push(format!(
                "no test that ran shows {}; run every test to see whether it is fixed",
                check.bug.written()
            ));
        }
        notes
    }
}
