//! Spreading work over threads, with results that do not depend on their number.
//!
//! Threads live for one call: a standing pool would hang a forked child.

use std::cell::Cell;
use std::ops::Range;
use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread::ScopedJoinHandle;

use crate::{Context, Result};

/// The rows of one task. They are fixed, and so is the order of every sum.
const CHUNK_ROWS: usize = 1 << 15;

thread_local! {
    static IN_TASK: Cell<bool> = const { Cell::new(false) };
}

impl Context {
    /// Runs `task` for each index and returns the results in order. A call from
    /// inside a task runs on that task's thread.
    pub fn map<T: Send>(
        &self,
        indices: Range<usize>,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let checked = |index| self.check().and_then(|()| task(index));
        (self.spread(indices, &checked, Result::is_err).into_iter()).collect()
    }

    /// Runs `task` on each of `items`.
    pub fn each<I: Send>(&self, items: Vec<I>, task: impl Fn(I) + Sync) {
        self.spread(items.into_iter(), &task, |()| false);
    }

    /// Runs `task` on consecutive ranges of `0..rows`.
    pub fn chunks<T: Send>(&self, rows: usize, task: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
        let range = |first: usize| task(first..rows.min(first + CHUNK_ROWS));
        self.spread((0..rows).step_by(CHUNK_ROWS), &range, |_| false)
    }

    /// [`chunks`](Self::chunks), each with its part of `values` to write.
    pub fn chunks_mut<T: Send>(
        &self,
        values: &mut [f64],
        task: impl Fn(Range<usize>, &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        let parts = values.chunks_mut(CHUNK_ROWS).enumerate();
        let range = |(at, part): (usize, &mut [f64])| {
            task(at * CHUNK_ROWS..at * CHUNK_ROWS + part.len(), part)
        };
        self.spread(parts, &range, |_| false)
    }

    /// The results in order, at least as far as the first that `is_last`.
    fn spread<I, T: Send>(
        &self,
        items: impl ExactSizeIterator<Item = I> + Send,
        task: &(dyn Fn(I) -> T + Sync),
        is_last: fn(&T) -> bool,
    ) -> Vec<T> {
        let threads = self.threads.load(Relaxed).min(items.len());
        let results = Mutex::new(Vec::from_iter((0..items.len()).map(|_| None)));
        let (queue, stop) = (Mutex::new(items.enumerate()), AtomicBool::new(false));
        let next = || (!stop.load(Relaxed)).then(|| queue.lock().ok()?.next())?;
        let work = || {
            while let Some((position, item)) = next() {
                let result = task(item);
                stop.fetch_or(is_last(&result), Relaxed);
                results.lock().unwrap_or_else(PoisonError::into_inner)[position] = Some(result);
            }
        };
        match threads > 1 && !IN_TASK.get() {
            true => run_on(threads, &work),
            false => work(),
        }
        let results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.into_iter().flatten().collect()
    }
}

/// Runs `work` on this thread and on others, as far as the system allows them.
fn run_on(threads: usize, work: &(dyn Fn() + Sync)) {
    let task = || {
        IN_TASK.set(true);
        let ending = catch_unwind(AssertUnwindSafe(work));
        IN_TASK.set(false);
        ending
    };
    std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, task).ok();
        let helpers: Vec<_> = (1..threads).map_while(spawn).collect();
        let join = |ending: std::thread::Result<()>, helper: ScopedJoinHandle<_>| {
            ending.and(helper.join().and_then(|own| own))
        };
        helpers.into_iter().fold(task(), join)
    })
    .unwrap_or_else(|panic| resume_unwind(panic));
}
