//! What a computation shares with its caller: threads, progress, cancellation
//! and solver settings.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::{Error, Result};

/// How the calling program survives running out of memory. The defaults do not.
pub trait Host: Sync + std::fmt::Debug {
    /// Fails once memory has been refused.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Runs `work`, and says whether it ran to its end.
    fn guard(&self, work: &mut dyn FnMut()) -> bool {
        work();
        true
    }

    /// Runs `work` that no guard outside it may cut short, as it lends data to threads.
    fn shield(&self, work: &mut dyn FnMut()) {
        work();
    }

    /// Cuts short the work of this thread's innermost guard.
    fn abandon(&self) {}

    /// Lets go of the memory that a large problem has just freed.
    fn tidy(&self) {}

    /// Whether this many more threads could start.
    fn has_room_for(&self, _threads: usize) -> bool {
        true
    }
}

impl Host for () {}

/// The threads a computation may use, and the flags by which it is watched.
#[derive(Debug)]
pub struct Context {
    pub(crate) threads: usize,
    pub(crate) host: &'static dyn Host,
    cancelled: AtomicBool,
    completed: AtomicUsize,
}

impl Context {
    pub fn new(threads: usize) -> Self {
        Self::hosted(threads, &())
    }

    pub fn hosted(threads: usize, host: &'static dyn Host) -> Self {
        Self {
            threads,
            host,
            cancelled: AtomicBool::new(false),
            completed: AtomicUsize::new(0),
        }
    }

    /// Asks the computation to stop at its next [`check`](Self::check).
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Fails once cancelled or out of memory. Every loop that can run long calls this.
    pub fn check(&self) -> Result<()> {
        match self.cancelled.load(Relaxed) {
            true => Err(Error::Interrupted),
            false => self.host.check(),
        }
    }

    /// Records one finished unit of progress.
    pub fn advance(&self) {
        self.completed.fetch_add(1, Relaxed);
    }

    pub fn completed(&self) -> usize {
        self.completed.load(Relaxed)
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
