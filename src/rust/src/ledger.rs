//! The large blocks of memory that threads other than R's hold, so that work which
//! was cut short does not leak them.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The least size entered. No static may hold such a block, as [`settle`] would free it.
pub const LARGE: usize = 1 << 19;

static LEDGER: Mutex<Ledger> = Mutex::new(Ledger {
    blocks: [(0, 0, 0); 4096],
    count: 0,
});

pub struct Ledger {
    /// The address, size and alignment of each.
    blocks: [(usize, usize, usize); 4096],
    count: usize,
}

pub fn ledger() -> MutexGuard<'static, Ledger> {
    LEDGER.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Ledger {
    pub fn enter(&mut self, block: *mut u8, size: usize, align: usize) {
        if self.count < self.blocks.len() {
            self.blocks[self.count] = (block as usize, size, align);
            self.count += 1;
        }
    }

    pub fn strike(&mut self, block: *mut u8) {
        let blocks = &mut self.blocks[..self.count];
        if let Some(at) = blocks.iter().rposition(|entry| entry.0 == block as usize) {
            self.count -= 1;
            blocks.swap(at, self.count);
        }
    }

    pub fn total(&self) -> usize {
        self.blocks[..self.count].iter().map(|entry| entry.1).sum()
    }
}

/// Closes the ledger, and returns the size of its blocks. With `free` they are freed.
///
/// # Safety
/// Every thread but R's must have ended and, with `free`, all that they made be dropped.
pub unsafe fn settle(free: bool) -> usize {
    let mut ledger = ledger();
    let (total, count) = (ledger.total(), std::mem::take(&mut ledger.count));
    for &(block, size, align) in ledger.blocks[..count].iter().filter(|_| free) {
        System.dealloc(
            block as *mut u8,
            Layout::from_size_align_unchecked(size, align),
        );
    }
    total
}
