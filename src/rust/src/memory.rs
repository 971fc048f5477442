//! An allocator under which running out of memory is an error, not the end of R.
//!
//! Rust aborts when an allocation fails, and an allocator may not unwind. So:
//!
//! 1. The first refusal frees a reserve, and fails every later `Context::check`.
//!    Work that needed only a little more then stops in the ordinary way.
//! 2. A request that is still refused jumps to the nearest [`Host::guard`] of its
//!    thread, as R's own errors do, skipping all destructors on the way.
//! 3. The large blocks that those would have freed are in a [`ledger`], which
//!    is emptied once the threads that made them have ended.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::SeqCst};

use rritr_core::{Error, Host, Result};

use crate::ledger::{ledger, LARGE};
use crate::pages;

const MEGABYTE: usize = 1 << 20;
const RESERVE_SIZE: usize = 8 * MEGABYTE;
/// A thread's stack, and what the system allocates to start it.
pub const THREAD_SIZE: usize = 4 * MEGABYTE;

static RESERVE: AtomicPtr<u8> = AtomicPtr::new(null_mut());
/// The memory in use at a refusal, with the request; zero if there has been none.
static NEEDED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static LANDING: Cell<*mut c_void> = const { Cell::new(null_mut()) };
    static IS_R_THREAD: Cell<bool> = const { Cell::new(false) };
}

// In entrypoint.c: Rust cannot call a function that returns twice.
extern "C" {
    fn rritr_guard(work: extern "C" fn(*mut c_void, *mut c_void), data: *mut c_void) -> c_int;
    fn rritr_escape(landing: *mut c_void) -> !;
}

#[derive(Debug)]
pub struct Memory;

// SAFETY: every request goes to `System` unchanged, and nothing here unwinds.
unsafe impl GlobalAlloc for Memory {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        obtain(layout.size(), layout.align(), || System.alloc(layout))
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        obtain(layout.size(), layout.align(), || {
            System.alloc_zeroed(layout)
        })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        obtain(size, layout.align(), || {
            // The lock keeps another thread from entering the old address meanwhile.
            let ledger = (layout.size() >= LARGE).then(ledger);
            let moved = System.realloc(block, layout, size);
            (ledger.filter(|_| !moved.is_null()).iter_mut()).for_each(|l| l.strike(block));
            moved
        })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.size() >= LARGE {
            ledger().strike(block);
        }
        System.dealloc(block, layout);
    }
}

#[inline]
fn obtain(size: usize, align: usize, attempt: impl Fn() -> *mut u8) -> *mut u8 {
    let mut block = attempt();
    if block.is_null() {
        block = refuse(size, &attempt);
    }
    if size >= LARGE && !block.is_null() && !IS_R_THREAD.get() {
        ledger().enter(block, size, align);
        pages::enlarge(block, size);
    }
    block
}

#[cold]
fn refuse(size: usize, attempt: &dyn Fn() -> *mut u8) -> *mut u8 {
    NEEDED.fetch_max(size.saturating_add(ledger().total()), SeqCst);
    let reserve = RESERVE.swap(null_mut(), SeqCst);
    if !reserve.is_null() {
        // SAFETY: `prepare` allocated it, and the swap made it this thread's alone.
        unsafe { System.dealloc(reserve, bytes(RESERVE_SIZE)) };
    }
    let block = attempt();
    if block.is_null() {
        Memory.abandon();
    }
    block
}

fn bytes(size: usize) -> Layout {
    Layout::array::<u8>(size).unwrap_or(Layout::new::<u8>())
}

/// Whether `size` bytes could be had now. Their pages are never touched.
fn is_available(size: usize) -> bool {
    // SAFETY: the size is positive, and the block is freed as it was allocated.
    unsafe {
        let block = std::hint::black_box(System.alloc(bytes(size.max(1))));
        (!block.is_null())
            .then(|| System.dealloc(block, bytes(size.max(1))))
            .is_some()
    }
}

/// Fails, as a refusal would, unless `size` bytes could be had now.
pub fn require(size: usize) -> Result<()> {
    if !is_available(size) {
        NEEDED.fetch_max(size, SeqCst);
    }
    Memory.check()
}

/// Begins a call from R, on R's thread.
pub fn prepare() -> Result<()> {
    IS_R_THREAD.set(true);
    // An error in R may have jumped out of the last guard.
    LANDING.set(null_mut());
    NEEDED.store(0, SeqCst);
    if RESERVE.load(SeqCst).is_null() {
        require(2 * RESERVE_SIZE)?;
        // SAFETY: the size is positive.
        RESERVE.store(unsafe { System.alloc(bytes(RESERVE_SIZE)) }, SeqCst);
    }
    Ok(())
}

impl Host for Memory {
    fn check(&self) -> Result<()> {
        match NEEDED.load(SeqCst) {
            0 => Ok(()),
            bytes => Err(Error::OutOfMemory(bytes.div_ceil(MEGABYTE))),
        }
    }

    fn guard(&self, work: &mut dyn FnMut()) -> bool {
        extern "C" fn run(data: *mut c_void, landing: *mut c_void) {
            LANDING.set(landing);
            // SAFETY: `data` is the closure below, which outlives this call.
            unsafe { (*data.cast::<&mut dyn FnMut()>())() }
        }
        // A panic may not pass through C.
        let (outer, mut ending) = (LANDING.get(), Ok(()));
        let mut caught: &mut dyn FnMut() =
            &mut || ending = catch_unwind(AssertUnwindSafe(&mut *work));
        // SAFETY: `run` is given the pointer that it expects.
        let finished = unsafe { rritr_guard(run, (&raw mut caught).cast()) } != 0;
        LANDING.set(outer);
        ending.unwrap_or_else(|panic| resume_unwind(panic));
        finished
    }

    fn shield(&self, work: &mut dyn FnMut()) {
        let outer = LANDING.replace(null_mut());
        work();
        LANDING.set(outer);
    }

    fn abandon(&self) {
        if !LANDING.get().is_null() {
            // SAFETY: the landing is that of a guard which is still running on this thread.
            unsafe { rritr_escape(LANDING.get()) }
        }
    }

    fn tidy(&self) {
        pages::give_back();
    }

    fn has_room_for(&self, threads: usize) -> bool {
        self.check().is_ok() && pages::can_map(threads * THREAD_SIZE)
    }
}
