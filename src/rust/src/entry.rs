//! What every entry point shares: errors as values, and interruptible work.

use std::cell::Cell;
use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};
use std::time::Duration;

use extendr_api::prelude::{list, pairlist, Robj};
use extendr_api::{Operators, NULL};
use rritr_core::{Context, Error, Host, Result};

use crate::convert::Fields;
use crate::ledger::{settle, LARGE};
use crate::memory::{self, Memory};

/// How often R is asked whether the user has interrupted.
const POLL: Duration = Duration::from_millis(50);

thread_local! {
    static WATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Runs an entry point and returns `list(value)` or `list(error, kind)`.
///
/// R raises the error itself: extendr would read its text as a printf format.
pub fn respond(work: impl FnOnce() -> Result<Robj>) -> Robj {
    let work = || memory::prepare().and_then(|()| guarded(work));
    let response = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => list!(value = value),
        Ok(Err(error)) => list!(error = error.to_string(), kind = error.kind()),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text
                .or(panic.downcast_ref::<&str>().copied())
                .unwrap_or("unknown");
            list!(
                error = format!("Internal error, please report it: {text}"),
                kind = "internal"
            )
        }
    };
    response.into()
}

/// The result of `work`, unless memory ran out on the way.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let (mut work, mut result) = (Some(work), None);
    Memory.guard(&mut || result = work.take().map(|work| work()));
    Memory
        .check()
        .and(result.unwrap_or(Err(Error::Interrupted)))
}

/// Runs `work` under `watch`, a list of `threads` and `poll`.
///
/// With a `poll` function the work has its own thread, while R's thread calls
/// `poll(completed)` and cancels the work once that returns anything but
/// `FALSE`. Without one it runs in place, which suits short work. It must not
/// call R either way, and must hand back what it allocates by its result alone.
pub fn watched<T: Send>(
    watch: &Robj,
    work: impl FnOnce(&Context) -> Result<T> + Send,
) -> Result<T> {
    let watch = Fields::new(watch)?;
    let context = &Context::hosted(watch.count("threads")?, &Memory);
    let Some(poll) = watch.optional("poll") else {
        return guarded(|| work(context));
    };
    Error::OutOfMemory(memory::THREAD_SIZE >> 20).unless(Memory.has_room_for(1))?;
    let (mut work, mut ending) = (Some(work), Ok(Err(Error::Interrupted)));
    // R code that runs during a poll could call back in.
    let nested = WATCHING.replace(true);
    Memory.shield(&mut || {
        if let Some(work) = work.take() {
            ending = apart(poll, context, work);
        }
    });
    WATCHING.set(nested);
    let ending = ending.map(|result| Memory.check().and(context.check()).and(result));
    if !nested {
        // SAFETY: the worker has been joined, and this error holds nothing of its making.
        let held = unsafe { settle(matches!(ending, Ok(Err(Error::OutOfMemory(_))))) };
        if held > 8 * LARGE {
            Memory.tidy();
        }
        // R must find room for its copy of the result, or it would jump over the original.
        memory::require(held)?;
    }
    ending.unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs `work` on a thread of its own, while this one polls.
fn apart<T: Send>(
    poll: &Robj,
    context: &Context,
    work: impl FnOnce(&Context) -> Result<T> + Send,
) -> std::thread::Result<Result<T>> {
    std::thread::scope(|scope| {
        let (running, ended) = std::sync::mpsc::channel::<()>();
        let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
            let _closed_on_exit = running;
            guarded(|| work(context))
        });
        let worker = match worker {
            Ok(worker) => worker,
            Err(error) => return Ok(Err(Error::NoThread(error.to_string()))),
        };
        while ended.recv_timeout(POLL) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
            let stop = poll
                .call(pairlist!(context.completed() as f64))
                .unwrap_or(NULL.into());
            if stop.as_bool() != Some(false) {
                context.cancel();
                break;
            }
        }
        worker.join()
    })
}
