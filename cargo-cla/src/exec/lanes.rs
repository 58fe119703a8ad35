//! Work that goes on side by side.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;

/// Does some work for each item, `jobs` at a time. What finished is given in order, even if something
/// else failed to start or the user interrupted.
pub fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    jobs: usize,
    work: &(dyn Fn(usize, &I) -> Result<T> + Sync),
) -> (Vec<T>, Result<()>) {
    let next = AtomicUsize::new(0);
    let finished = Mutex::new(Vec::new());
    let worker = || loop {
        let at = next.fetch_add(1, Ordering::Relaxed);
        let Some(item) = items.get(at) else { return Ok(()) };
        let done = work(at, item).inspect_err(|_| next.store(items.len(), Ordering::Relaxed))?;
        finished.lock().expect("no worker panics").push((at, done));
    };
    let results: Vec<Result<()>> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.min(items.len())).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().map(|worker| worker.join().expect("no worker panics")).collect()
    });
    let mut finished = finished.into_inner().expect("no worker panics");
    finished.sort_by_key(|&(at, _)| at);
    (finished.into_iter().map(|(_, done)| done).collect(), results.into_iter().collect())
}
