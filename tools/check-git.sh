#!/bin/sh
# Installs the last commit with remotes::install_git(), outside the checkout,
# and runs the main job on that installation.
set -eu
root=$(pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir "$stage/library"

# A copy of the development build spares compiling the crates again, and keeps
# the commit's build from passing for the working tree's.
built=${CARGO_TARGET_DIR:-$root/target/cargo}
[ ! -d "$built" ] || cp -Rp "$built" "$stage/cargo"

cd "$stage"
CARGO_TARGET_DIR="$stage/cargo" "$root/tools/quick.sh" Rscript -e '
  remotes::install_git(
    commandArgs(TRUE), git = "external", lib = "library",
    dependencies = FALSE, upgrade = "never", force = TRUE
  )' "file://$root"

# remotes reports a failed installation as a warning only.
test -d library/rrITR
R_LIBS="$stage/library${R_LIBS:+:$R_LIBS}" Rscript "$root/tools/demo.R"
