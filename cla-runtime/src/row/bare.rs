//! A row that simply runs: under Miri, on WebAssembly, or inside an attribute that left the function
//! in a form that cannot be wrapped. It touches no file, clock, folder or process.

use std::sync::{Arc, Mutex};

use cla_core::__private::{Company, Diagnoser, NoCommands, Setup, Stop, Why, field};
use cla_core::{Row, Settings, Symptom};

use crate::body::{self, Audience, BodyRun};
use crate::plan::Plan;
use crate::runner::Test;
use crate::sharing::{BodyEnding, Event, RunnerJournal, Trace};

/// Records the row's outcome when it is dropped.
pub(super) struct RowGuard {
    test: &'static Test,
    position: usize,
    pub(super) attempt: Arc<BodyRun>,
}

impl RowGuard {
    /// `None` for an explorer, or the test of a known bug.
    pub(super) fn begin(test: &'static Test, position: usize) -> Option<Self> {
        let plan = &test.plan;
        let row = (position < plan.len()).then(|| plan.row(position))?;
        let should_panic = plan.attributes_of(&row).should_panic;
        // Where a panic aborts, nothing is dropped, so the hook must speak.
        let speak = move |_: &Symptom| record(test, position, BodyEnding::Fail(Symptom::default()));
        let on_panic = (cfg!(panic = "abort") && should_panic.is_none()).then(|| Box::new(speak) as _);
        if on_panic.is_some() {
            body::watch_panics();
        }
        let should_panic = should_panic.filter(|_| cfg!(panic = "unwind"));
        let name = Some(plan.names[position]);
        let attempt = BodyRun {
            row,
            name,
            plan: Some(plan),
            should_panic,
            audience: Audience::Harness,
            owns_the_process: false,
            on_panic,
            state: Mutex::default(),
        };
        Some(Self { test, position, attempt: Arc::new(attempt) })
    }
}

impl Drop for RowGuard {
    fn drop(&mut self) {
        if std::thread::panicking() {
            record(self.test, self.position, BodyEnding::Fail(Symptom::default()));
        } else if !self.attempt.was_skipped() {
            record(self.test, self.position, BodyEnding::Pass);
        }
    }
}

fn record(test: &'static Test, position: usize, end: BodyEnding) {
    let journal = RunnerJournal::new(&test.memory, None);
    let has_failed = end != BodyEnding::Pass;
    journal.append(Event::Row {
        position,
        trace: Trace::of(end),
        company: Company::Shared,
        by_leader: false,
    });
    if has_failed {
        eprint!("\n{}", rows_so_far(&test.plan, &journal.read(), &test.plan.row(position)));
    }
}

/// What the rows that have run so far show.
fn rows_so_far(plan: &Plan, events: &[Arc<Event>], row: &Row) -> String {
    let mut setup = Setup::new(&plan.path(), plan.model(), plan.rows(), plan.goal());
    setup.can_select = true;
    setup.add_test(None, &[], &[]).expect("it has no conditions");
    let mut diagnoser = Diagnoser::new(&setup).expect("the macro has checked the model");
    for event in events {
        if let Event::Row { position, trace, company, .. } = &**event {
            diagnoser.record(trace.run(plan.row(*position), Why::Row, *company));
        }
    }
    diagnoser.stop(&Stop::NoProcess("no diagnosis can be led here".to_owned()));
    let mut text = diagnoser.conclude(&NoCommands).report.to_string();
    field(&mut text, "this row", &Settings::of_row(&setup.model, row).to_string());
    text
}
