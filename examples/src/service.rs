//! A small async service: workers take jobs from a queue, in batches, and may retry those that fail.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinSet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Retry {
    Never,
    AtOnce,
    AfterPause,
}

#[derive(Clone, Copy)]
pub struct Config {
    pub workers: usize,
    pub queue: usize,
    pub batch: usize,
    pub retry: Retry,
}

/// Sends `jobs` through the service and returns those that were done, in order. With `unreliable`,
/// the first attempt at each odd job fails.
pub async fn process(config: Config, jobs: u32, unreliable: bool) -> Vec<u32> {
    let (sender, receiver) = mpsc::channel(config.queue);
    let receiver = Arc::new(Mutex::new(receiver));
    let mut workers = JoinSet::new();
    for _ in 0..config.workers {
        workers.spawn(work(config, Arc::clone(&receiver), unreliable));
    }
    for job in 0..jobs {
        sender.send(job).await.expect("the workers outlive the queue");
    }
    drop(sender);
    let mut done = workers.join_all().await.concat();
    done.sort_unstable();
    done
}

async fn work(config: Config, queue: Arc<Mutex<mpsc::Receiver<u32>>>, unreliable: bool) -> Vec<u32> {
    let mut done = Vec::new();
    let mut batch = Vec::new();
    while queue.lock().await.recv_many(&mut batch, config.batch).await > 0 {
        for job in batch.drain(..) {
            match (unreliable && job % 2 == 1, config.retry) {
                (true, Retry::Never) => continue,
                (true, Retry::AfterPause) => tokio::time::sleep(Duration::from_secs(1)).await,
                _ => {}
            }
            done.push(job);
        }
    }
    done
}
