#!/bin/sh
# Runs a command on the quick build: optimised, but without the link-time
# optimisation that every test binary would repeat, and installed in an R
# library of its own under target/.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=src/rust/toolchain.sh
. "$root/src/rust/toolchain.sh"
find_rust "$root/src/rust/Cargo.toml"

export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target/cargo}"
export CARGO_PROFILE_RELEASE_LTO=off
export CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
export R_LIBS="$root/target/library${R_LIBS:+:$R_LIBS}"
mkdir -p "$root/target/library"

# Through R, so that extendr's build script always sees the same R_HOME and
# cargo does not rebuild it between an installation and a test.
exec R CMD env "$@"
