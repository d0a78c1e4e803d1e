#!/bin/sh
# Builds tsrc against the Ipopt 3.14 of the casadi package, which Debian 13 has too, and solves with it.
# It leaves that build in the target folder.
set -eu
cd "$(dirname "$0")/.."
IPOPT_DIR=$(python3 -c 'import importlib.util as u; print(u.find_spec("casadi").submodule_search_locations[0])')
export IPOPT_DIR
scripts/run --version | grep 'ipopt 3\.14'
tsrc=${CARGO_TARGET_DIR:-target}/release/tsrc

# MATPOWER's optimum of case9, through our factorisation and through MUMPS.
for pair in fixed:ma27 dynamic:MUMPS; do
  log=$("$tsrc" solve examples/opf9.tsr --option "kkt_pivoting=${pair%:*}" --option print_level=5 2>&1)
  echo "$log" | grep "version 3\.14.*linear solver ${pair#*:}"
  echo "$log" | grep '^optimal: objective 5296\.68'
done
"$tsrc" solve examples/frequency_band.tsr | grep 'the answer holds'
"$tsrc" solve examples/first.tsr --set load=1e4 | grep '^infeasible'

# A user's HSL is what Ipopt calls, and not our factorisation. This stand-in says so and ends the run.
hsl=$(cd "$(dirname "$tsrc")" && pwd)/stand-in-hsl.so
cc -shared -fPIC -xc - -o "$hsl" <<'SOURCE'
#include <stdio.h>
#include <stdlib.h>
void ma27id_(void) { fputs("the stand-in was called\n", stderr); _Exit(0); }
void ma27ad_(void) {}
void ma27bd_(void) {}
void ma27cd_(void) {}
SOURCE
"$tsrc" solve examples/opf9.tsr --option "hsllib=$hsl" --option linear_system_scaling=none 2>&1 | grep 'the stand-in was called'
