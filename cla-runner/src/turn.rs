//! One row's test from start to end: decide what to run, run it, record it, and on failure get the
//! verdict. A failing row always goes on to fail with its own panic.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Duration;

use cla_core::{Diagnosis, Outcome, Report, Row, Verdict};

use crate::body::{Body, Ending, complain};
use crate::child::{self, NoOutcome, Order};
use crate::event::{self, Company, Event, Stop};
use crate::findings::Findings;
use crate::harness::HARNESS;
use crate::journal::{Held, Journal, Lock};
use crate::leader::lead;
use crate::plan::Plan;
use crate::rerun::Rerun;
use crate::settings::{Locate, Settings, read_row};
use crate::store;

/// How long past the budget a row waits for a leader that may be stuck.
const GRACE: Duration = Duration::from_secs(5);

#[doc(hidden)]
impl Plan {
    pub fn run(&'static self, position: usize, call: fn()) {
        let Some(mut turn) = Turn::begin(self, position) else { return };
        let ending = turn.run_isolated().unwrap_or_else(|| turn.body().run(call));
        turn.end(ending);
    }

    pub async fn run_async<F: Future<Output = ()>>(&'static self, position: usize, call: fn() -> F) {
        let Some(mut turn) = Turn::begin(self, position) else { return };
        let ending = match turn.run_isolated() {
            Some(ending) => ending,
            None => turn.body().run_async(call()).await,
        };
        turn.end(ending);
    }
}

enum Role {
    /// Runs a configuration for another process.
    Child(Order),
    /// Runs by itself, with no diagnosis.
    Solo,
    /// One row of the array, among its siblings.
    Sibling { journal: Journal, slot: Option<Held> },
}

struct Turn {
    plan: &'static Plan,
    position: usize,
    row: Row,
    settings: Settings,
    role: Role,
    has_own_process: bool,
}

/// Fails the test over how it was asked to run.
fn refuse(message: &str) -> ! {
    resume_unwind(complain(format!("cla: {message}")))
}

impl Turn {
    /// `None` if the row has already passed in this run.
    fn begin(plan: &'static Plan, position: usize) -> Option<Self> {
        let settings = Settings::read().unwrap_or_else(|message| refuse(&message));
        let has_own_process = HARNESS.nextest_run.is_some();
        let mut turn =
            Self { plan, position, row: plan.row(position), settings, role: Role::Solo, has_own_process };
        if let Some(order) = Order::received(plan) {
            (turn.row, turn.role) = (order.row.clone(), Role::Child(order));
        } else if let Some(text) = &turn.settings.row {
            turn.row = chosen_row(plan, text)
                .unwrap_or_else(|message| refuse(&format!("CLA_ROW, for {}: {message}", plan.path())));
            // Past the harness's capture, so that a forgotten variable cannot pass for a green run.
            let notice =
                format!("cla: {} runs CLA_ROW in place of its own values\n", plan.test_name(position));
            let _ = std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes());
        } else if turn.settings.locate != Locate::Off
            && !HARNESS.singles_out_one((0..plan.len()).map(|own| plan.test_name(own)))
        {
            let journal = Journal::new(&plan.memory, store::journal_folder(plan));
            let slot = turn.take_slot(&journal)?;
            turn.role = Role::Sibling { journal, slot };
        }
        Some(turn)
    }

    fn patience(&self) -> Duration {
        self.settings.budget + GRACE
    }

    /// The lock on this row, or `None` if the leader has run the row and it passed.
    fn take_slot(&self, journal: &Journal) -> Option<Option<Held>> {
        let slot = journal.lock(Lock::Row(self.position), self.patience());
        if !journal.may_have_a_leader() {
            return Some(slot);
        }
        let events = journal.read();
        match event::runs_of(&events, self.position).last() {
            Some((Outcome::Pass, true)) if event::stop(&events) != Some(&Stop::Unsteady) => {
                eprintln!("cla: this row has passed in a fresh process, during the diagnosis of another");
                return None;
            }
            // It runs again for its own panic message, once that cannot disturb the diagnosis.
            Some((Outcome::Fail, _)) => drop(self.await_verdict(journal, false)),
            _ => {}
        }
        Some(slot)
    }

    fn name(&self) -> String {
        match &self.role {
            Role::Child(order) => order.name.clone(),
            _ if self.settings.row.is_some() => child::name_of(self.plan, &self.row),
            _ => self.plan.names[self.position].to_owned(),
        }
    }

    fn body(&self) -> Body {
        Body::new(&self.row, self.name(), self.plan.should_panic.then_some(self.plan.expected))
    }

    /// `None` if the body is to run in this process.
    fn run_isolated(&mut self) -> Option<Ending> {
        if !self.plan.isolate || matches!(self.role, Role::Child(_)) {
            return None;
        }
        match child::run(self.plan, self.position, &self.row, &self.name(), None) {
            Ok(run) => {
                self.has_own_process = true;
                eprint!("{}", run.output);
                let ordinary = || Box::new("the row failed in its own process") as _;
                let failure =
                    (run.outcome == Outcome::Fail).then(|| run.death.map_or_else(ordinary, complain));
                Some(Ending { failure, name_was_read: run.name_was_read })
            }
            Err(NoOutcome::CannotRun(why)) => {
                eprintln!(
                    "cla: no fresh process could be run ({why}), so this row is not isolated and has no timeout"
                );
                None
            }
            Err(NoOutcome::OutOfTime) => unreachable!("a row's own run has no budget"),
        }
    }

    fn end(mut self, ending: Ending) {
        let outcome = Outcome::fail_if(ending.failure.is_some());
        match std::mem::replace(&mut self.role, Role::Solo) {
            Role::Child(order) => order.report(outcome, ending.name_was_read),
            Role::Solo if outcome == Outcome::Fail && self.settings.locate != Locate::Off => {
                eprintln!(
                    "\ncla: this row ran alone, with no diagnosis: {}",
                    cla_core::Settings::of_row(&self.plan.names_only(), &self.row)
                );
            }
            Role::Solo => {}
            Role::Sibling { journal, slot } => {
                let company = match (self.has_own_process, HARNESS.one_at_a_time) {
                    (false, _) => Company::SameProcess,
                    (true, false) => Company::Beside,
                    (true, true) => Company::Alone,
                };
                journal.append(Event::Row { position: self.position, outcome, company, by_leader: false });
                drop(slot);
                let follow_up = catch_unwind(AssertUnwindSafe(|| match outcome {
                    Outcome::Pass => self.after_pass(&journal),
                    Outcome::Fail => eprint!("\n{}", self.verdict(&journal, ending.name_was_read)),
                }));
                if follow_up.is_err() {
                    eprintln!("cla: the diagnosis broke down, as shown above; please report this");
                }
            }
        }
        if let Some(failure) = ending.failure {
            resume_unwind(failure);
        }
    }

    /// Keeps the report true: after the last row of a green run, and after a retry that passes.
    fn after_pass(&self, journal: &Journal) {
        if !journal.may_have(self.plan.len()) {
            return;
        }
        let events = journal.read();
        let findings = Findings::new(self.plan, &events);
        if findings.steady_passes().len() == self.plan.len() {
            let _ = store::write_report(
                self.plan,
                &findings.report(&self.plan.names_only(), &Diagnosis::new(Verdict::Pass)),
            );
        } else if event::stop(&events).is_some() && !findings.steady_passes().contains(&self.position) {
            self.write_report(&findings);
        }
    }

    /// Waits for the diagnosis, or leads it if no living row does.
    fn await_verdict(&self, journal: &Journal, name_was_read: bool) -> Vec<Event> {
        let _idle = journal.lock(Lock::Waiting(self.position), GRACE);
        journal.append(Event::Waiting(self.position));
        let leadership = journal.lock(Lock::Leader, self.patience());
        if leadership.is_some() && event::stop(&journal.read()).is_none() {
            let diagnose =
                || lead(self.plan, &self.plan.model(), journal, self.position, &self.settings, name_was_read);
            let stop = catch_unwind(AssertUnwindSafe(diagnose));
            journal.append(Event::Done(stop.unwrap_or_else(|_| {
                Stop::NoProcess("the diagnosis broke down; please report this".to_owned())
            })));
        }
        journal.read()
    }

    fn write_report(&self, findings: &Findings<'_>) -> Report {
        let model = self.plan.model();
        let mut report = findings.report(&model, &findings.diagnosis(&model));
        if let Err(error) = store::write_report(self.plan, &report) {
            report.notes.push(format!("the JSON report could not be written ({error})"));
        }
        report
    }

    fn verdict(&self, journal: &Journal, name_was_read: bool) -> String {
        let findings = Findings::new(self.plan, &self.await_verdict(journal, name_was_read));
        let mut report = self.write_report(&findings);
        // A fault that a row of the array shows is rerun from that row's own output.
        for fault in &mut report.faults {
            fault.rerun.take_if(|command| !command.starts_with("CLA_ROW="));
        }
        let model = self.plan.names_only();
        let (values, rerun) =
            (cla_core::Settings::of_row(&model, &self.row), Rerun::new(self.plan).command(&model, &self.row));
        let innocent = if findings.victims().contains(&self.position) { " (passes alone)" } else { "" };
        format!("{report}  this row:  {values}{innocent}\n  rerun:     {rerun}\n")
    }
}

fn chosen_row(plan: &Plan, text: &str) -> Result<Row, String> {
    let model = plan.model();
    let row = read_row(&model, text)?;
    match model.constraints().iter().position(|constraint| !constraint.holds(&row)) {
        Some(broken) => Err(format!("these values break `#[constraint({})]`", plan.constraints[broken])),
        None => Ok(row),
    }
}
