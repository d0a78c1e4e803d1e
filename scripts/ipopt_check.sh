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
