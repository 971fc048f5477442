#!/bin/sh
# Builds the release tarball: R CMD build's, with the crates added.
# Usage: dist.sh <tarball>
set -eu
tarball=$1
root=$(pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# The crates go in afterwards: with them, the installation that knits the
# vignettes would compile everything from cold.
tools/copy-sources.sh "$stage/rrITR"
(cd "$stage" && "$root/tools/quick.sh" R CMD build rrITR)

tools/quick.sh Rscript \
  -e 'source("tools/crates.R"); vendor_crates(commandArgs(TRUE))' "$stage/vendor"

cd "$stage"
rm -rf rrITR
tar -xzf "$tarball"
tar -cf - --format=ustar vendor | xz -9 >rrITR/src/rust/vendor.tar.xz
tar -cf - --format=ustar rrITR | gzip -9 >"$tarball"

bytes=$(wc -c <"$tarball")
if [ "$bytes" -ge 5000000 ]; then
  echo "$tarball has $bytes bytes, and must stay under 5 MB." >&2
  exit 1
fi
mv "$tarball" "$root"
echo "Built $tarball ($bytes bytes)."
