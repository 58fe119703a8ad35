//! An async service's configuration. The timeout turns a deadlock into a failure that can be located.

use cla_examples::service::{Config, Retry, process};
use cla_runner::cla_test;

#[cla_test(timeout = "20s")]
#[constraint(batch <= queue)]
#[constraint(if unreliable { retry != Never })]
#[include(workers == 4 && queue == 1 && jobs == 100)]
#[tokio::test(start_paused = true)]
async fn every_job_is_done_once(
    #[values(1..=4)] workers: usize,
    #[values(1, 8, 64)] queue: usize,
    #[values(1, 8)] batch: usize,
    #[variants(Never, AtOnce, AfterPause)] retry: Retry,
    #[values(0, 1, 100)] jobs: u32,
    unreliable: bool,
) {
    let done = process(Config { workers, queue, batch, retry }, jobs, unreliable).await;
    assert_eq!(done, (0..jobs).collect::<Vec<_>>());
}
