//! The auto module.
