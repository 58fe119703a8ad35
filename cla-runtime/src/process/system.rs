//! All that differs between platforms.

use std::fs::File;
use std::io;
use std::process::Command;

/// The command lines of the processes above this one, nearest first, where the system tells.
pub(crate) fn ancestors() -> impl Iterator<Item = Vec<String>> {
    const MOST: usize = 16;
    #[cfg(unix)]
    let first = Some(std::os::unix::process::parent_id());
    #[cfg(not(unix))]
    let first = None;
    std::iter::successors(first.and_then(describe), |(parent, _)| describe(*parent))
        .take(MOST)
        .map(|(_, words)| words)
}

/// A process's parent, and its command line.
fn describe(process: u32) -> Option<(u32, Vec<String>)> {
    if cfg!(target_os = "linux") {
        let state = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        let line = std::fs::read(format!("/proc/{process}/cmdline")).ok()?;
        let words = String::from_utf8_lossy(&line).split_terminator('\0').map(str::to_owned).collect();
        return Some((state.rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()?, words));
    }
    // Elsewhere `ps` would lose the bounds of the words, and a filter read wrongly is worse than none.
    None
}

/// The standard library can start a process group but not signal one.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(super) fn kill_tree(leader: u32) {
    const SIGKILL: i32 = 9;
    // SAFETY: this is POSIX's signature, and the call takes no pointers.
    unsafe extern "C" {
        safe fn kill(process: i32, signal: i32) -> i32;
    }
    if let Ok(group @ 2..) = i32::try_from(leader) {
        kill(-group, SIGKILL);
    }
}

#[cfg(not(unix))]
pub(super) fn kill_tree(leader: u32) {
    let _ = Command::new("taskkill").args(["/T", "/F", "/PID", &leader.to_string()]).output();
}

/// A child has its own process group, so it misses the Ctrl-C or kill that ends `parent`.
#[cfg(unix)]
pub(crate) fn end_with(parent: u32) {
    let _ = std::thread::Builder::new().spawn(move || {
        // Not `!= parent`: a runner such as an emulator may stand in between.
        let first = std::os::unix::process::parent_id();
        while std::os::unix::process::parent_id() == first && (first != 1 || parent == 1) {
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        kill_tree(std::process::id());
        std::process::abort();
    });
}

/// The console's Ctrl-C reaches every process.
#[cfg(not(unix))]
pub(crate) fn end_with(_parent: u32) {}

fn in_its_own_group(command: &mut Command) -> &mut Command {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    command
}

/// A channel for a child's output: its reading end, and its writing end. The standard library has
/// pipes only from Rust 1.87. A pair of sockets would not do, as `/dev/stdout` cannot open one.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(super) fn pipe() -> io::Result<(File, File)> {
    use std::os::fd::FromRawFd;
    unsafe extern "C" {
        fn pipe(ends: *mut i32) -> i32;
    }
    // A process that another of our threads started now would inherit the ends before they are replaced.
    let _turn = SPAWNING.write().unwrap_or_else(std::sync::PoisonError::into_inner);
    let mut ends = [0; 2];
    // SAFETY: this is POSIX's signature, and it writes two descriptors, which are then ours alone.
    let [reader, writer] = unsafe {
        if pipe(ends.as_mut_ptr()) != 0 {
            return Err(io::Error::last_os_error());
        }
        ends.map(|end| File::from_raw_fd(end))
    };
    // The copies are closed when a program is started, which the originals are not.
    Ok((reader.try_clone()?, writer.try_clone()?))
}

#[cfg(windows)]
#[allow(unsafe_code)]
pub(super) fn pipe() -> io::Result<(File, File)> {
    use std::os::windows::io::{FromRawHandle, RawHandle};
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn CreatePipe(
            reader: *mut RawHandle,
            writer: *mut RawHandle,
            attributes: *const u8,
            size: u32,
        ) -> i32;
    }
    let mut reader = std::ptr::null_mut();
    let mut writer = std::ptr::null_mut();
    // SAFETY: this is the documented signature, and it writes two handles, which are then ours alone.
    unsafe {
        if CreatePipe(&mut reader, &mut writer, std::ptr::null(), 0) == 0 {
            return Err(io::Error::last_os_error());
        }
        Ok((File::from_raw_handle(reader), File::from_raw_handle(writer)))
    }
}

#[cfg(not(any(unix, windows)))]
pub(super) fn pipe() -> io::Result<(File, File)> {
    Err(io::ErrorKind::Unsupported.into())
}

static SPAWNING: std::sync::RwLock<()> = std::sync::RwLock::new(());

/// Starts a process in a group of its own.
pub(super) fn spawn(command: &mut Command) -> io::Result<std::process::Child> {
    let _turn = SPAWNING.read().unwrap_or_else(std::sync::PoisonError::into_inner);
    in_its_own_group(command).spawn()
}

/// Opens a file and locks it until it is closed. `WouldBlock` means that another has it. The standard
/// library has locks only from Rust 1.89.
pub(crate) fn try_lock(path: &std::path::Path) -> io::Result<File> {
    let mut options = File::options();
    options.create(true).write(true).truncate(false);
    #[cfg(windows)]
    std::os::windows::fs::OpenOptionsExt::share_mode(&mut options, 0);
    const SHARING_VIOLATION: i32 = 32;
    let is_taken = |error: &io::Error| cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION);
    let file = options
        .open(path)
        .map_err(|error| if is_taken(&error) { io::ErrorKind::WouldBlock.into() } else { error })?;
    const EXCLUSIVE_AT_ONCE: i32 = 2 | 4;
    flock(&file, EXCLUSIVE_AT_ONCE).map(|()| file)
}

/// Closing is not enough while a child that is being started has a copy of the descriptor.
pub(crate) fn unlock(file: &File) {
    const UNLOCK: i32 = 8;
    let _ = flock(file, UNLOCK);
}

#[cfg(all(unix, not(target_os = "solaris")))]
#[allow(unsafe_code)]
fn flock(file: &File, operation: i32) -> io::Result<()> {
    // SAFETY: this is BSD's signature, and the call takes no pointers.
    unsafe extern "C" {
        safe fn flock(descriptor: i32, operation: i32) -> i32;
    }
    if flock(std::os::fd::AsRawFd::as_raw_fd(file), operation) == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

#[cfg(not(all(unix, not(target_os = "solaris"))))]
fn flock(_file: &File, _operation: i32) -> io::Result<()> {
    Ok(())
}
