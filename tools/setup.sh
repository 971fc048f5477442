#!/bin/sh
# Installs what the named jobs need from Debian's or Ubuntu's packages. On other
# systems, or without the right to install, it lists what is missing and fails.
# Usage: setup.sh <job> ..., with the jobs of the `case` below.
set -eu
cd "$(dirname "$0")/.."

# The package names in one field of DESCRIPTION.
field() {
  awk -v name="$1:" '/^[^ ]/ { inside = ($1 == name) } inside' DESCRIPTION |
    sed 's/^[A-Za-z]*://; s/([^)]*)//g' | tr ',\n' '  '
}

# Programs are written as command:Debian package.
programs="R:r-base-core cc:build-essential"
packages=$(field Imports)
components=""
# Debian packages that bring no command of their own.
libraries="r-base-dev"
suggested=$(field Suggests)

for job in "$@"; do
  case $job in
    run) ;;
    demo) packages="$packages MASS" ;;
    vignettes)
      programs="$programs pandoc:pandoc"
      packages="$packages MASS quantreg rmarkdown sandwich survival"
      ;;
    test)
      programs="$programs shellcheck:shellcheck"
      packages="$packages $suggested lintr"
      components="fmt:rustfmt clippy:clippy"
      ;;
    dist)
      programs="$programs pandoc:pandoc xz:xz-utils"
      packages="$packages $suggested jsonlite roxygen2"
      ;;
    check)
      programs="$programs checkbashisms:devscripts git:git ip:iproute2 qpdf:qpdf"
      programs="$programs tidy:tidy pdflatex:texlive-latex-recommended"
      packages="$packages $suggested remotes xml2"
      libraries="$libraries texlive-fonts-recommended"
      ;;
    site)
      programs="$programs pandoc:pandoc"
      packages="$packages $suggested commonmark pkgdown"
      ;;
    bench)
      packages="$packages $suggested conquer"
      # The peers deserve a fast BLAS.
      libraries="$libraries libopenblas0-pthread"
      ;;
    chroot) programs="$programs debootstrap:debootstrap" ;;
    # These four are for the chroot, whose Rust is Debian's. Its R renders the
    # help pages' formulas in a check.
    formulas) packages="$packages V8" ;;
    arm)
      programs="$programs aarch64-linux-gnu-gcc:gcc-aarch64-linux-gnu"
      programs="$programs qemu-aarch64:qemu-user"
      libraries="$libraries libc6-dev-arm64-cross libstd-rust-dev:arm64"
      ;;
    wine)
      programs="$programs wine:wine"
      programs="$programs x86_64-w64-mingw32-gcc:gcc-mingw-w64-x86-64-win32"
      libraries="$libraries rust-src wine64"
      ;;
    windows) libraries="$libraries rust-src binutils-mingw-w64-x86-64" ;;
    *) echo "setup.sh: unknown job '$job'" >&2 && exit 2 ;;
  esac
done

has() { command -v "$1" >/dev/null 2>&1; }

# Sets no_programs, no_packages and debs, the Debian packages that supply both.
survey() {
  no_programs="" no_packages="" debs=""
  for entry in $programs; do
    has "${entry%:*}" && continue
    no_programs="$no_programs ${entry%:*}"
    debs="$debs ${entry#*:}"
  done
  base=" graphics grDevices methods parallel splines stats tools utils "
  present=$base
  if has Rscript; then
    present=" $(Rscript -e 'cat(.packages(all.available = TRUE))') "
  fi
  excused=" $(tools/unavailable.sh | tr '\n' ' ')"
  for package in $packages; do
    case "$excused$present$no_packages " in *" $package "*) continue ;; esac
    no_packages="$no_packages $package"
    debs="$debs r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')"
  done
  has apt-get || return 0
  for deb in $libraries; do
    dpkg -s "$deb" 2>/dev/null | grep -q 'ok installed' || debs="$debs $deb"
  done
}

as_root() {
  if [ "$(id -u)" -eq 0 ]; then
    "$@"
  elif [ -t 0 ]; then
    sudo "$@"
  else
    sudo -n "$@"
  fi
}

# shellcheck source=src/rust/toolchain.sh
. src/rust/toolchain.sh
find_rust src/rust/Cargo.toml

survey
if [ -n "$debs" ] && has apt-get && as_root true 2>/dev/null; then
  # One broken source must not stop the others; the last survey has the say.
  as_root apt-get update -qq || true
  survey
  echo "Installing:$debs"
  # shellcheck disable=SC2086 # one word for each package
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends $debs >/dev/null || true
  survey
fi

if [ -n "$debs" ]; then
  {
    echo "Some requirements are missing and could not be installed."
    [ -z "$no_programs" ] || echo "  Programs:$no_programs"
    [ -z "$no_packages" ] ||
      echo "  R packages, from install.packages():$no_packages"
    echo "  On Debian or Ubuntu: sudo apt-get install$debs"
  } >&2
  exit 1
fi

for entry in $components; do
  cargo "${entry%:*}" --version >/dev/null 2>&1 ||
    rustup component add "${entry#*:}" || {
    echo "Rust's ${entry#*:} is missing: rustup component add ${entry#*:}" >&2
    exit 1
  }
done
