#!/bin/sh
# Outside the checkout and with no network: installs the release tarball, holds
# it to R CMD check --as-cran, and runs the main job on that installation.
# Usage: check.sh <tarball>
set -eu
root=$(pwd)
tarball=$root/$1
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# The tests run in another folder, where a relative path would skip them.
[ -z "${RRITR_DATA:-}" ] || RRITR_DATA=$(cd "$RRITR_DATA" && pwd)
case ${RRITR_ACTG175:-/} in /*) ;; *) RRITR_ACTG175=$root/$RRITR_ACTG175 ;; esac
cd "$stage"

# Loopback stays up for the tests that start worker processes.
# Root needs no user namespace, and a chroot allows none.
offline() {
  for flags in -n -rn; do
    unshare "$flags" ip link set lo up 2>/dev/null || continue
    unshare "$flags" sh -c 'ip link set lo up && exec "$@"' sh "$@"
    return
  done
  echo "The network cannot be cut here; cargo still runs with --offline."
  "$@"
}

# The check reads CRAN's two indexes, so give it empty ones.
mkdir -p repository/src/contrib repository/web/packages
: >repository/src/contrib/PACKAGES
Rscript -e 'saveRDS(
  cbind(Package = "", Maintainer = "")[0, ],
  "repository/web/packages/packages.rds"
)'
echo "options(repos = c(CRAN = 'file://$stage/repository'))" >profile.R

unset CARGO_TARGET_DIR CARGO_PROFILE_RELEASE_LTO \
  CARGO_PROFILE_RELEASE_CODEGEN_UNITS CARGO_PROFILE_RELEASE_INCREMENTAL
# As on CRAN, the slow tests are skipped; `make test` runs them.
unset NOT_CRAN
export R_PROFILE_USER="$stage/profile.R"
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
export _R_CHECK_CRAN_INCOMING_CHECK_FILE_URIS_=true
export _R_CHECK_FORCE_SUGGESTS_=false
# The manual's default typewriter font comes only in a 500 MB package.
export R_RD4PDF=times,hyper

status=0
offline R CMD check --as-cran "$tarball" || status=$?
mkdir -p "$root/target"
rm -rf "$root/target/rrITR.Rcheck"
cp -R rrITR.Rcheck "$root/target"
[ "$status" -eq 0 ] || exit "$status"

(cd "$root" && Rscript tools/check-log.R target/rrITR.Rcheck/00check.log)
offline env R_LIBS="$stage/rrITR.Rcheck${R_LIBS:+:$R_LIBS}" \
  Rscript "$root/tools/demo.R"
