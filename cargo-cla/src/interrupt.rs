//! Ctrl-C, and a request to terminate.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

static HAS_COME: AtomicBool = AtomicBool::new(false);
static IS_AWAITED: AtomicBool = AtomicBool::new(false);

/// From the first call on, an interrupt is left for the caller to act on, and does not end the process.
pub fn has_come() -> bool {
    static HANDLER: Once = Once::new();
    IS_AWAITED.store(true, Ordering::Relaxed);
    HANDLER.call_once(|| {
        let _ = ctrlc::set_handler(|| {
            if !IS_AWAITED.load(Ordering::Relaxed) {
                std::process::exit(130);
            }
            HAS_COME.store(true, Ordering::Relaxed);
        });
    });
    HAS_COME.load(Ordering::Relaxed)
}

/// Whether one has come. The next ends the process at once, until [`has_come`] is called again.
pub fn stop_awaiting() -> bool {
    IS_AWAITED.store(false, Ordering::Relaxed);
    HAS_COME.load(Ordering::Relaxed)
}
