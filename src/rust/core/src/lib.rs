//! Robust regression for individualized treatment rules.
