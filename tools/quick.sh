#!/bin/sh
# Runs a command on the development build, which is compiled as a release is but
# kept under target/, with an R library of its own. Only the first build is slow.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=src/rust/toolchain.sh
. "$root/src/rust/toolchain.sh"
find_rust "$root/src/rust/Cargo.toml"

export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target/cargo}"
export R_LIBS="$root/target/library${R_LIBS:+:$R_LIBS}"
mkdir -p "$root/target/library"

# Through R, so that extendr's build script always sees the same R_HOME and
# cargo does not rebuild it between an installation and a test.
exec R CMD env "$@"
