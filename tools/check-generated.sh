#!/bin/sh
# Fails if `make generate` would change anything.
set -eu
root=$(pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

tools/copy-sources.sh "$stage"
(cd "$stage" && "$root/tools/quick.sh" Rscript tools/generate.R)

status=0
for path in NAMESPACE man inst/COPYRIGHTS; do
  diff -ru "$path" "$stage/$path" || status=1
done
[ "$status" -eq 0 ] || echo "Out of date: run 'make generate' and commit." >&2
exit "$status"
