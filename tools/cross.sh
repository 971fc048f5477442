#!/bin/sh
# Tries the Rust code for other platforms, in the Debian 13 chroot.
# Usage, as root: cross.sh arm|wine|windows
set -eu
platform=$1
tools/debian13.sh tools/setup.sh "$platform"

# The crates are fetched outside, where the user's cargo settings apply.
fetch() {
  tools/quick.sh cargo vendor --quiet --locked --respect-source-config \
    --manifest-path src/rust/Cargo.toml "$@" "target/debian13/$platform/vendor"
}

# Debian has Rust's standard library for Windows only as source, and cargo builds
# that only with its unstable options on.
fetch_with_std() {
  triple=x86_64-pc-windows-gnu
  tools/debian13.sh cp -RL /usr/lib/rustlib/src/rust/library target
  RUSTC_BOOTSTRAP=1 fetch --sync target/debian13/library/Cargo.toml
}

case $platform in
  arm)
    fetch
    triple=aarch64-unknown-linux-gnu
    set -- cargo test --package rritr-core --target $triple \
      --config "target.$triple.linker='aarch64-linux-gnu-gcc'" \
      --config "target.$triple.runner='qemu-aarch64'"
    ;;
  wine)
    fetch_with_std
    # These two objects open and close every program, and cargo leaves them out.
    for object in rsbegin rsend; do
      tools/debian13.sh env RUSTC_BOOTSTRAP=1 rustc --target $triple --emit obj \
        -o target/wine/$object.o target/library/rtstartup/$object.rs
    done
    set -- RUSTC_BOOTSTRAP=1 WINEDEBUG=-all \
      cargo test -Zbuild-std --package rritr-core --target $triple \
      --config "target.$triple.rustflags=['-Lnative=/checkout/target/wine']" \
      --config "target.$triple.runner='wine'"
    ;;
  windows)
    fetch_with_std
    set -- RUSTC_BOOTSTRAP=1 cargo check -Zbuild-std --workspace --target $triple
    ;;
esac

tools/debian13.sh R CMD env "$@" --release --locked --offline \
  --manifest-path src/rust/Cargo.toml --target-dir "target/$platform/cargo" \
  --config "source.crates-io.replace-with='fetched'" \
  --config "source.fetched.directory='target/$platform/vendor'"
