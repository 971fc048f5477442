//! Properties of the kernel tests.
