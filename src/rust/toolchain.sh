# shellcheck shell=sh
# Finds a Rust that can compile rrITR. The scripts that call cargo source this.

# Rust's name for the Windows that this R was built for.
windows_target() {
  case $("$R_HOME/bin${R_ARCH_BIN:-}/Rscript" --vanilla -e 'cat(R.version[["arch"]])') in
    aarch64) echo aarch64-pc-windows-gnullvm ;;
    *) echo x86_64-pc-windows-gnu ;;
  esac
}

# Prints why the Rust on the PATH will not do, or nothing if it will.
rust_fault() {
  for tool in cargo rustc; do
    command -v "$tool" >/dev/null 2>&1 || { echo "$tool was not found" && return; }
    version=$("$tool" --version 2>/dev/null) || { echo "'$tool --version' failed" && return; }
    found=$(echo "$version" | awk '{ print $2; exit }')
    echo "$found.0.0 $rust_needed" | awk '{
      split($1, found, "."); split($2, needed, ".")
      exit found[1] * 1000 + found[2] < needed[1] * 1000 + needed[2]
    }' || { echo "$tool is version $found" && return; }
  done
  [ -z "$1" ] || [ -d "$(rustc --print target-libdir --target "$1")" ] ||
    echo "a target is missing (run: rustup target add $1)"
}

# Leaves the PATH leading to a suitable Rust, or fails with the remedy. R started
# from a desktop often lacks the PATH that rustup sets for shells, or finds the
# system's older Rust first.
# Usage: find_rust <Cargo.toml> [target triple]
find_rust() {
  rust_needed=$(sed -n 's/^rust-version = "\([0-9.]*\)".*/\1/p' "$1")
  on_path=$(rust_fault "${2:-}")
  [ -n "$on_path" ] || return 0

  # On Windows R's HOME is the Documents folder, and rustup's is the profile.
  rustup_bin=$(cygpath -u "${USERPROFILE:-}" 2>/dev/null || echo "${HOME:-}")/.cargo/bin
  [ ! -d "${CARGO_HOME:-/nonexistent}/bin" ] || rustup_bin=$(cd "$CARGO_HOME/bin" && pwd)
  in_rustup="cargo was not found"
  if [ -d "$rustup_bin" ]; then
    PATH="$rustup_bin:$PATH"
    export PATH
    in_rustup=$(rust_fault "${2:-}")
    [ -n "$in_rustup" ] || return 0
  fi

  cat >&2 <<MESSAGE
------------------------------------------------------------------------
rrITR is compiled with Rust $rust_needed or newer, but
- on the PATH, $on_path;
- in $rustup_bin, $in_rustup.

To install Rust, follow https://www.rust-lang.org/tools/install
To update a Rust that rustup installed, run: rustup update stable
If none is selected yet, run: rustup default stable
Then restart R and install rrITR again.
------------------------------------------------------------------------
MESSAGE
  return 1
}
