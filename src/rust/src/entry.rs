//! What every entry point shares: errors as values, and interruptible work.

use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};
use std::time::Duration;

use extendr_api::prelude::{list, pairlist, Robj};
use extendr_api::{Operators, NULL};
use rritr_core::{Context, Error, Result};

use crate::convert::Fields;

/// How often R is asked whether the user has interrupted.
const POLL: Duration = Duration::from_millis(50);

/// Runs an entry point and returns `list(value)` or `list(error, kind)`.
///
/// R raises the error itself: extendr would read its text as a printf format.
pub fn respond(work: impl FnOnce() -> Result<Robj>) -> Robj {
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

/// Runs `work` under `watch`, a list of `threads` and `poll`.
///
/// With a `poll` function the work has its own thread, while R's thread calls
/// `poll(completed)` and cancels the work once that returns anything but
/// `FALSE`. Without one it runs in place, which suits short work. It must not
/// call R either way.
pub fn watched<T: Send>(
    watch: &Robj,
    work: impl FnOnce(&Context) -> Result<T> + Send,
) -> Result<T> {
    let watch = Fields::new(watch)?;
    let context = &Context::new(watch.count("threads")?);
    let Some(poll) = watch.optional("poll") else {
        return work(context);
    };
    std::thread::scope(|scope| {
        let (running, ended) = std::sync::mpsc::channel::<()>();
        let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
            let _closed_on_exit = running;
            work(context)
        });
        let worker = worker.map_err(|error| Error::NoThread(error.to_string()))?;
        while ended.recv_timeout(POLL) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
            let stop = poll
                .call(pairlist!(context.completed() as f64))
                .unwrap_or(NULL.into());
            if stop.as_bool() != Some(false) {
                context.cancel();
                break;
            }
        }
        let result = worker.join().unwrap_or_else(|panic| resume_unwind(panic));
        context.check().and(result)
    })
}
