#!/bin/sh
# Stands in for rustc on the project's own crates, which it type-checks and lints.
# `cargo clippy` would first check faer and its kernels all over again, where
# `cargo build` with this wrapper reuses them. What it compiles is never run.
exec clippy-driver "$@" -D warnings -C opt-level=0
