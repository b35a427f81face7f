//! Shares independent work among threads, where that pays for the hand-over.

use std::sync::OnceLock;
use std::time::Instant;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Less work than this, in seconds, is quicker to do than to share.
const SMALLEST_SHARED: f64 = 200e-6;

pub struct Workers {
    /// `None` is one for each core.
    most: Option<usize>,
    pool: OnceLock<Option<ThreadPool>>,
    /// The seconds that one item took in the latest batch.
    cost: f64,
    /// How many batches were shared.
    pub shared: u64,
}

impl Workers {
    pub fn new(most: Option<usize>) -> Workers {
        Workers { most, pool: OnceLock::new(), cost: 0.0, shared: 0 }
    }

    /// The threads, if there are several. They start when they are first asked for.
    pub fn pool(&self) -> Option<&ThreadPool> {
        let start = || {
            let threads =
                self.most.or_else(|| std::thread::available_parallelism().ok().map(usize::from));
            ThreadPoolBuilder::new()
                .num_threads(threads.filter(|&threads| threads > 1)?)
                .build()
                .ok()
        };
        self.pool.get_or_init(start).as_ref()
    }

    pub fn threads(&self) -> usize {
        self.pool().map_or(1, ThreadPool::current_num_threads)
    }

    /// Does `work` on every item. The time that it took last decides whether threads share it.
    pub fn each<T: Send>(&mut self, mut items: &mut [T], work: impl Fn(&mut T) + Sync) {
        if items.len() < 2 || self.most == Some(1) {
            return items.iter_mut().for_each(work);
        }
        // Work that was light may have grown heavy, which the first few items show.
        if self.cost * items.len() as f64 <= SMALLEST_SHARED {
            let (started, mut done) = (Instant::now(), 0);
            while !items.is_empty() && (done == 0 || self.cost * (done as f64) < SMALLEST_SHARED) {
                let batch =
                    items.split_off_mut(..(3 * done + 1).min(items.len())).unwrap_or_default();
                done += batch.len();
                batch.iter_mut().for_each(&work);
                self.cost = started.elapsed().as_secs_f64() / done as f64;
            }
            if items.is_empty() {
                return;
            }
        }
        let (started, count) = (Instant::now(), items.len() as f64);
        let threads = match (self.cost * count > SMALLEST_SHARED).then(|| self.pool()).flatten() {
            Some(pool) => {
                let grain = (SMALLEST_SHARED / 4.0 / self.cost).ceil() as usize;
                pool.install(|| items.par_iter_mut().with_max_len(grain.max(1)).for_each(&work));
                pool.current_num_threads()
            }
            None => {
                items.iter_mut().for_each(work);
                1
            }
        };
        self.shared += u64::from(threads > 1);
        self.cost = started.elapsed().as_secs_f64() * (threads as f64).min(count) / count;
    }
}
