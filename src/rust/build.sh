#!/bin/sh
# Compiles librritr.a beside this script, for src/Makevars and Makevars.win.
# Usage: build.sh [windows]
#
# A release tarball holds its crates in vendor.tar.xz: it builds offline, on two
# cores, and leaves nothing behind, as CRAN requires. A checkout builds with the
# user's own cargo settings and keeps its target folder for the next build.
set -eu
cd "$(dirname "$0")"
# shellcheck source=src/rust/toolchain.sh
. ./toolchain.sh
triple=""
[ "${1:-}" != windows ] || triple=$(windows_target)
find_rust Cargo.toml "$triple"

set -- --release --locked
[ -z "$triple" ] || set -- "$@" --target "$triple"

if [ -f vendor.tar.xz ]; then
  trap 'rm -rf unpacked' EXIT
  # R reads xz everywhere. macOS has no xz command, and not every tar knows it.
  "$R_HOME/bin${R_ARCH_BIN:-}/Rscript" --vanilla -e \
    'utils::untar("vendor.tar.xz", exdir = "unpacked", tar = "internal")'
  CARGO_HOME="$(pwd)/unpacked/home"
  export CARGO_HOME
  target_dir=${CARGO_TARGET_DIR:-unpacked/target}
  set -- "$@" --offline --jobs 2 \
    --config 'source.crates-io.replace-with="bundled"' \
    --config 'source.bundled.directory="unpacked/vendor"'
else
  target_dir=${CARGO_TARGET_DIR:-target}
fi

echo "cargo build $*"
cargo build "$@" --target-dir "$target_dir"
cp "$target_dir/$triple/release/librritr.a" .
