//! The state that this process started in, before any test could change it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Instant;

use cla_core::__private::Listing;
use once_cell::sync::OnceCell;

pub(crate) struct Start {
    pub(crate) directory: Option<PathBuf>,
    pub(crate) environment: Vec<(OsString, OsString)>,
    pub(crate) time: Instant,
}

/// The loader calls this before `main`. There is no other way to run before an ordinary test does,
/// which may leave a variable set or be in a folder that it will remove. On other platforms, the
/// state is read when the first row starts.
#[cfg(all(not(miri), any(target_os = "linux", target_os = "freebsd", target_os = "macos", windows)))]
#[allow(unsafe_code)]
#[used]
// SAFETY: each section is a list of pointers to functions that need no arguments.
#[cfg_attr(any(target_os = "linux", target_os = "freebsd"), unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs"))]
#[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn read() {
        if let Some(path) = Start::get().variable(NAMES_TO_LIST) {
            print!("{}", std::fs::read_to_string(path).unwrap_or_default());
            std::process::exit(0);
        }
    }
    read
};

/// Names a file that this process is to print in place of its tests, for `ask`.
pub(super) const NAMES_TO_LIST: &str = "__CLA_LIST";
pub(super) const CAN_LIST: bool =
    cfg!(any(target_os = "linux", target_os = "freebsd", target_os = "macos", windows));

impl Start {
    pub(super) fn get() -> &'static Self {
        static START: OnceCell<Start> = OnceCell::new();
        START.get_or_init(|| Self {
            directory: std::env::current_dir().ok(),
            environment: std::env::vars_os().listed(),
            time: Instant::now(),
        })
    }

    pub(super) fn variable(&self, name: &str) -> Option<String> {
        // Every row asks for several of ours, and most users set none.
        static OURS: OnceCell<Vec<(OsString, OsString)>> = OnceCell::new();
        let ours =
            || self.environment.iter().filter(|(name, _)| is_ours(name.as_encoded_bytes())).cloned().listed();
        let environment = if is_ours(name.as_bytes()) { OURS.get_or_init(ours) } else { &self.environment };
        let environment = &environment[..];
        let mut at = 0;
        while at < environment.len() && environment[at].0.as_encoded_bytes() != name.as_bytes() {
            at += 1;
        }
        environment
            .get(at)
            .map(|(_, value)| value.to_string_lossy().into_owned())
            .filter(|value| !value.is_empty())
    }
}

fn is_ours(name: &[u8]) -> bool {
    matches!(name, [b'C', b'L', b'A', b'_', ..] | [b'_', b'_', b'C', b'L', b'A', ..])
}
