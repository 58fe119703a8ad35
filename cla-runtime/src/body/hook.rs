//! Sees each panic's place and message. The hook that was there before goes on being called.

use std::collections::VecDeque;
use std::panic::{self, PanicHookInfo};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use cla_core::Symptom;

use super::{Audience, current, text_of};

/// Of a run's own panics, and of the latest on other threads, this many are kept.
const KEPT: usize = 16;

static IS_INSTALLED: AtomicBool = AtomicBool::new(false);
/// The number of panics on threads that run no row, and the latest of them with their numbers.
static PANICS_ELSEWHERE: AtomicUsize = AtomicUsize::new(0);
static LATEST_ELSEWHERE: Mutex<VecDeque<(usize, Symptom)>> = Mutex::new(VecDeque::new());

/// Dropped with the hook, if a test replaces that. The next run then wraps the test's hook.
struct Installed;

impl Drop for Installed {
    fn drop(&mut self) {
        IS_INSTALLED.store(false, Ordering::Release);
    }
}

pub(crate) fn watch_panics() {
    static INSTALLING: Mutex<()> = Mutex::new(());
    let _turn = INSTALLING.lock().unwrap_or_else(PoisonError::into_inner);
    if IS_INSTALLED.load(Ordering::Acquire) || std::thread::panicking() {
        return;
    }
    let previous = panic::take_hook();
    let installed = Installed;
    panic::set_hook(Box::new(move |info| {
        let _ = &installed;
        if note(info) == Audience::Harness {
            previous(info);
        }
    }));
    IS_INSTALLED.store(true, Ordering::Release);
}

fn note(info: &PanicHookInfo<'_>) -> Audience {
    let symptom = Symptom::panic(text_of(info.payload()).unwrap_or("Box<dyn Any>"));
    let symptom = info.location().map_or(symptom.clone(), |place| symptom.at(place.to_string()));
    let Some(attempt) = current() else {
        let mut latest = LATEST_ELSEWHERE.lock().unwrap_or_else(PoisonError::into_inner);
        latest.push_back((PANICS_ELSEWHERE.fetch_add(1, Ordering::AcqRel), symptom));
        let excess = latest.len().saturating_sub(KEPT);
        latest.drain(..excess);
        return Audience::Harness;
    };

    attempt.on_panic.iter().for_each(|tell| tell(&symptom));
    let panics = &mut attempt.state().panics;
    let excess = (panics.len() + 1).saturating_sub(KEPT);
    panics.drain(..excess);
    panics.push(symptom);
    attempt.audience
}

/// The time of one run.
pub(super) struct PanicWatch {
    first_elsewhere: usize,
}

impl PanicWatch {
    pub(super) fn start() -> Self {
        if !IS_INSTALLED.load(Ordering::Acquire) {
            watch_panics();
        }
        Self { first_elsewhere: PANICS_ELSEWHERE.load(Ordering::Acquire) }
    }

    /// The panics that may be what made the run end, the likeliest first. `caught` are
    /// its own earlier ones, as of tasks on its thread. Those of other threads count if it `trusts_others`.
    pub(super) fn causes(self, is_echo: bool, mut caught: Vec<Symptom>, trusts_others: bool) -> Vec<Symptom> {
        let mut causes = Vec::new();
        if trusts_others && PANICS_ELSEWHERE.load(Ordering::Acquire) != self.first_elsewhere {
            let latest = LATEST_ELSEWHERE.lock().unwrap_or_else(PoisonError::into_inner);
            causes.extend(
                latest
                    .iter()
                    .filter(|(number, _)| *number >= self.first_elsewhere)
                    .map(|(_, symptom)| symptom.clone()),
            );
        }
        caught.retain(|_| is_echo);
        causes.extend(caught.into_iter().rev());
        causes
    }
}
