//! Requests to Linux about the pages under large blocks. Elsewhere they do nothing.

/// Asks for huge pages, which spare a large matrix most of its page faults.
#[cfg(target_os = "linux")]
pub fn enlarge(block: *mut u8, size: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    if size >= 2 * HUGE_PAGE {
        let skipped = block.align_offset(HUGE_PAGE);
        let length = (size - skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies inside the block, and the advice does not change
        // its contents. A kernel that refuses it leaves ordinary pages.
        unsafe { libc::madvise(block.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub fn enlarge(_block: *mut u8, _size: usize) {}

/// Returns freed pages to the system. glibc keeps them for the thread that had them.
pub fn give_back() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches free memory only.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Whether the system would map `size` more bytes. Memory that is free inside the
/// allocator is of no use to a new thread, which ends the process if it finds none.
#[cfg(target_os = "linux")]
pub fn can_map(size: usize) -> bool {
    let (access, kind) = (
        libc::PROT_READ | libc::PROT_WRITE,
        libc::MAP_PRIVATE | libc::MAP_ANON,
    );
    // SAFETY: the mapping is new, and is removed untouched.
    unsafe {
        let block = libc::mmap(std::ptr::null_mut(), size, access, kind, -1, 0);
        block != libc::MAP_FAILED && libc::munmap(block, size) == 0
    }
}

#[cfg(not(target_os = "linux"))]
pub fn can_map(_size: usize) -> bool {
    true
}
