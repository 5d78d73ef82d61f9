//! Independent jobs, each on a thread of its own.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

/// The results of `job` for 0..`count` in order, leaving out those that give `None`.
///
/// With enough jobs, each thread takes whole ones and keeps their parallel loops to itself. Jobs
/// divide among threads better than their passes do; and in a shared pool, a thread that waits for
/// a pass could pick up a second job and hold both in memory.
pub(super) fn side_by_side<T: Send>(
    count: usize,
    job: impl Fn(usize) -> Option<T> + Sync,
) -> Vec<T> {
    let threads = rayon::current_num_threads();
    let pools = (threads > 1 && count >= 2 * threads).then(|| one_thread_pools(threads));
    let Some(pools) = pools.flatten() else {
        return (0..count).filter_map(job).collect();
    };
    // One job left over from a few rounds would leave the other threads idle, so they share it.
    let alone = count - usize::from(count % threads == 1 && count < 8 * threads);
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    spawn_on_each(&pools, &|| {
        let taken =
            std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&at| at < alone);
        let own: Vec<_> = taken.filter_map(|at| Some((at, job(at)?))).collect();
        results.lock().unwrap_or_else(PoisonError::into_inner).extend(own);
    });
    in_order(results).chain((alone..count).filter_map(job)).collect()
}

/// The results of `job` for 0..`count` in order, each on a thread of its own. They must work only
/// in their [`Turns`], of which as many run at once as the pool has threads.
///
/// A few long jobs then end together, however unevenly they divide among the threads.
pub(super) fn in_turns<T: Send>(
    count: usize,
    job: impl Fn(usize, Arc<Turns>) -> T + Sync,
) -> Option<Vec<T>> {
    let pools = one_thread_pools(count)?;
    let turns = Arc::new(Turns { at_once: rayon::current_num_threads(), ..Turns::default() });
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    spawn_on_each(&pools, &|| {
        let at = next.fetch_add(1, Relaxed);
        let result = job(at, Arc::clone(&turns));
        results.lock().unwrap_or_else(PoisonError::into_inner).push((at, result));
    });
    Some(in_order(results).collect())
}

/// A queue for the cores: first come, first served.
#[derive(Default)]
pub(super) struct Turns {
    at_once: usize,
    /// The turns that have been asked for, and that have ended.
    counts: Mutex<(usize, usize)>,
    ended: Condvar,
}

pub(super) struct Turn(Arc<Turns>);

impl Turns {
    pub fn wait(self: Arc<Self>) -> Turn {
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        let ticket = counts.0;
        counts.0 += 1;
        drop(self.ended.wait_while(counts, |counts| ticket >= counts.1 + self.at_once));
        Turn(self)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.0.counts.lock().unwrap_or_else(PoisonError::into_inner).1 += 1;
        self.0.ended.notify_all();
    }
}

fn one_thread_pools(count: usize) -> Option<Vec<rayon::ThreadPool>> {
    (0..count).map(|_| rayon::ThreadPoolBuilder::new().num_threads(1).build().ok()).collect()
}

fn in_order<T>(results: Mutex<Vec<(usize, T)>>) -> impl Iterator<Item = T> {
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1)
}

fn spawn_on_each(pools: &[rayon::ThreadPool], work: &(dyn Fn() + Sync)) {
    if let Some((pool, others)) = pools.split_first() {
        pool.in_place_scope(|scope| {
            scope.spawn(|_| work());
            spawn_on_each(others, work);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_more_turns_run_at_once_than_the_pool_has_threads() {
        let (running, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let job = |at: usize, turns: Arc<Turns>| {
            for _ in 0..200 {
                let _turn = Arc::clone(&turns).wait();
                most.fetch_max(running.fetch_add(1, Relaxed) + 1, Relaxed);
                std::thread::yield_now();
                running.fetch_sub(1, Relaxed);
            }
            at
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        assert_eq!(pool.install(|| in_turns(5, job)), Some(vec![0, 1, 2, 3, 4]));
        assert!(most.into_inner() <= 2);
    }
}
