//! A row that simply runs: under Miri, on WebAssembly, or inside an attribute that left the function
//! in a form that cannot be wrapped. It touches no file, clock, folder or process.

use std::sync::{Arc, Mutex};

use cla_core::__private::{Listing, Runs, counted, field};
use cla_core::{Localiser, Observation, Report, Row, Settings, Symptom, Verdict};

use crate::body::{self, Attempt, Audience};
use crate::plan::Plan;
use crate::runner::Test;
use crate::sharing::{End, Event, Journal, Setting, Trace};

/// Records the row's outcome when it is dropped.
pub(super) struct Turn {
    test: &'static Test,
    position: usize,
    pub(super) attempt: Arc<Attempt>,
}

impl Turn {
    /// `None` for an explorer, or the test of a known bug.
    pub(super) fn begin(test: &'static Test, position: usize) -> Option<Self> {
        let plan = &test.plan;
        let row = (position < plan.len()).then(|| plan.row(position))?;
        let should_panic = plan.attributes_of(&row).should_panic;
        // Where a panic aborts, nothing is dropped, so the hook must speak.
        let speak = move |_: &Symptom| record(test, position, End::Fail(Symptom::default()));
        let on_panic = (cfg!(panic = "abort") && should_panic.is_none()).then(|| Box::new(speak) as _);
        if on_panic.is_some() {
            body::watch_panics();
        }
        let should_panic = should_panic.filter(|_| cfg!(panic = "unwind"));
        let name = Some(plan.names[position]);
        let attempt = Attempt {
            row,
            name,
            shared: plan.shared,
            should_panic,
            audience: Audience::Harness,
            owns_the_process: false,
            on_panic,
            state: Mutex::default(),
        };
        Some(Self { test, position, attempt: Arc::new(attempt) })
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if std::thread::panicking() {
            record(self.test, self.position, End::Fail(Symptom::default()));
        } else if !self.attempt.was_skipped() {
            record(self.test, self.position, End::Pass);
        }
    }
}

fn record(test: &'static Test, position: usize, end: End) {
    let journal = Journal::new(&test.memory, None);
    let has_failed = end != End::Pass;
    journal.append(Event::Row {
        position,
        trace: Trace::of(end),
        setting: Setting::SharedProcess,
        by_leader: false,
    });
    if has_failed {
        eprint!("\n{}", rows_so_far(&test.plan, &journal.read(), &test.plan.row(position)));
    }
}

/// What the rows that have run so far show.
fn rows_so_far(plan: &Plan, events: &[Arc<Event>], row: &Row) -> String {
    let model = plan.model();
    let rows = plan.rows();
    let mut array: Vec<(Row, Option<Observation>)> = rows.iter().map(|row| (row.clone(), None)).listed();
    let mut localiser = Localiser::new(&model, &rows, plan.goal()).expect("the macro generated valid rows");
    for event in events {
        if let Event::Row { position, trace, .. } = &**event {
            let observation =
                if trace.end == End::Pass { Observation::Pass } else { Observation::Fail(Vec::new()) };
            let _ = localiser.observe(&rows[*position], &observation);
            array[*position].1 = Some(observation);
        }
    }
    let mut diagnosis = localiser.decoded();
    diagnosis.verdict = Verdict::Incomplete;
    let mut report =
        Report::observed(&plan.path(), &model, Runs { array: &array, extra: &[] }, &diagnosis, &|_| None);
    let known = array.iter().filter(|(_, observation)| observation.is_some()).count();
    report.notes.push(format!(
        "no diagnosis can be led here, so this is what the first {} show",
        counted(known, "row")
    ));
    let mut text = report.to_string();
    field(&mut text, "this row", &Settings::of_row(&model, row).to_string());
    text
}
