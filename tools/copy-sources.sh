#!/bin/sh
# Copies the working tree to a new folder, without anything built. Times are
# kept, so that cargo sees no change.
# Usage: copy-sources.sh <folder>
set -eu
mkdir -p "$1"
tar -cf - --exclude=.git --exclude=target --exclude='*.o' --exclude='*.so' \
  --exclude='rrITR_*.tar.gz' --exclude=rrITR.Rcheck . | tar -xf - -C "$1"
