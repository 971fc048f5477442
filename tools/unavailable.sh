#!/bin/sh
# Lists the suggested R packages that the checks may do without on this system.
# Any other that is absent fails them.

# No Debian has it, and its data can come from a file.
echo speff2trial

# Debian has it from release 13.
if command -v apt-cache >/dev/null 2>&1 &&
  ! apt-cache show r-cran-marginaleffects 2>/dev/null | grep -q '^Version'; then
  echo marginaleffects
fi
