#!/bin/sh
# Compiles librritr.a beside this script, for src/Makevars and Makevars.win.
# Usage: build.sh [target triple]
#
# A release tarball holds its crates in vendor.tar.xz: it builds offline, on two
# cores, and leaves nothing behind, as CRAN requires. A checkout builds with the
# user's own cargo settings and keeps its target folder for the next build.
set -eu
cd "$(dirname "$0")"
PATH="$PATH:$HOME/.cargo/bin"
triple=${1:-}

set -- --release --locked
[ -z "$triple" ] || set -- "$@" --target "$triple"

if [ -f vendor.tar.xz ]; then
  trap 'rm -rf unpacked' EXIT
  mkdir -p unpacked
  xz -dc vendor.tar.xz | (cd unpacked && tar -xf -)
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
