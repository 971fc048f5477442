//! The kci module.
