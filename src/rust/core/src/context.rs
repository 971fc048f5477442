//! What a computation shares with its caller: threads, progress, cancellation
//! and solver settings.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use crate::{Error, Result};

/// The threads a computation may use, and the flags by which it is watched.
#[derive(Debug, Default)]
pub struct Context {
    threads: usize,
    cancelled: AtomicBool,
    completed: AtomicUsize,
}

impl Context {
    pub fn new(threads: usize) -> Self {
        Self {
            threads,
            ..Self::default()
        }
    }

    /// Asks the computation to stop at its next [`check`](Self::check).
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Fails once cancelled. Every loop that can run long calls this.
    pub fn check(&self) -> Result<()> {
        match self.cancelled.load(Relaxed) {
            true => Err(Error::Interrupted),
            false => Ok(()),
        }
    }

    /// Records one finished unit of progress.
    pub fn advance(&self) {
        self.completed.fetch_add(1, Relaxed);
    }

    pub fn completed(&self) -> usize {
        self.completed.load(Relaxed)
    }

    /// Runs `task` for each index and returns the results in order.
    ///
    /// The pool lives for this call only: rayon's global pool would hang a
    /// forked child. A call from inside a task runs on that task's thread.
    pub fn map<T: Send>(
        &self,
        indices: Range<usize>,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let checked = |index| self.check().and_then(|()| task(index));
        let threads = self.threads.min(indices.len());
        if threads > 1 && rayon::current_thread_index().is_none() {
            // Where the system refuses more threads, one does the work.
            if let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
                return pool.install(|| {
                    indices
                        .into_par_iter()
                        .with_max_len(8)
                        .map(checked)
                        .collect()
                });
            }
        }
        indices.map(checked).collect()
    }
}

/// Solver settings.
#[derive(Debug, Clone, Copy)]
pub struct Control<'a> {
    /// Relative accuracy of the iterative solvers. Default `1e-10`.
    pub tolerance: f64,
    /// Most Newton steps; the simplex may take this many pivots for each
    /// coefficient. Default 500.
    pub max_iterations: usize,
    /// Whether to find out if a simplex optimum is unique, which can cost a
    /// second solve. Default `false`.
    pub check_unique: bool,
    pub context: &'a Context,
}

impl<'a> Control<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self {
            tolerance: 1e-10,
            max_iterations: 500,
            check_unique: false,
            context,
        }
    }
}
