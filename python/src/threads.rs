//! Threads that are safe to use after a fork, and that Ctrl-C can stop.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

const SIGNAL_CHECK_INTERVAL: Duration = Duration::from_millis(20);

/// The only process that may use rayon's global pool, whose threads a fork does not copy.
static GLOBAL_POOL_OWNER: LazyLock<u32> = LazyLock::new(std::process::id);

/// Prepares for solver work on the calling thread, which in a forked child then works alone.
pub fn leave_inherited_pool() {
    if *GLOBAL_POOL_OWNER != std::process::id() && rayon::current_thread_index().is_none() {
        // The pool must last as long as the thread, which stays its worker.
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
}

/// Runs `work` without the GIL on a new pool (of all cores if `threads` is 0). If a signal handler
/// raises meanwhile, sets `interrupt`, waits for `work` to end and returns that exception.
pub fn run_interruptibly<T: Send>(
    py: Python,
    threads: usize,
    interrupt: &AtomicBool,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    let supervise = |pool: &ThreadPool| {
        let (sender, receiver) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work())));
            loop {
                match receiver.recv_timeout(SIGNAL_CHECK_INTERVAL) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                        .inspect_err(|_| interrupt.store(true, Ordering::Relaxed))?,
                    // The work panicked, which the scope passes on.
                    Err(cause) => return Err(PyRuntimeError::new_err(cause.to_string())),
                }
            }
        })
    };
    py.detach(|| {
        ThreadPoolBuilder::new().num_threads(threads).build_scoped(ThreadBuilder::run, supervise)
    })
    .map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?
}
