#!/bin/sh
# Prints the flags with which this system's linker leaves out the parts of the
# crates that are never called. They are over half of the library.
case $(uname -s) in
  Linux | *BSD) echo -Wl,--gc-sections,--exclude-libs,ALL ;;
  Darwin) echo -Wl,-dead_strip,-exported_symbol,_R_init_rrITR ;;
esac
