#!/bin/sh
# Tries the Rust code for other platforms, in the Debian 13 chroot.
# Usage, as root: cross.sh arm|windows
set -eu
platform=$1
tools/debian13.sh tools/setup.sh "$platform"

# The crates are fetched outside, where the user's cargo settings apply.
fetch() {
  tools/quick.sh cargo vendor --quiet --locked --respect-source-config \
    --manifest-path src/rust/Cargo.toml "$@" "target/debian13/$platform/vendor"
}

case $platform in
  arm)
    fetch
    triple=aarch64-unknown-linux-gnu
    set -- CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16 \
      cargo test --package rritr-core --target $triple \
      --config "target.$triple.linker='aarch64-linux-gnu-gcc'" \
      --config "target.$triple.runner='qemu-aarch64'"
    ;;
  windows)
    # Debian has Rust's standard library for Windows only as source, and cargo
    # builds that only with its unstable options on.
    tools/debian13.sh cp -RL /usr/lib/rustlib/src/rust/library target
    RUSTC_BOOTSTRAP=1 fetch --sync target/debian13/library/Cargo.toml
    set -- RUSTC_BOOTSTRAP=1 cargo check -Zbuild-std --workspace \
      --target x86_64-pc-windows-gnu
    ;;
esac

tools/debian13.sh R CMD env "$@" --release --locked --offline \
  --manifest-path src/rust/Cargo.toml --target-dir "target/$platform/cargo" \
  --config "source.crates-io.replace-with='fetched'" \
  --config "source.fetched.directory='target/$platform/vendor'"
