#!/usr/bin/env bash
# Fuzzes each parser for SECONDS, seeded from this repository and from any other FOLDERs.
# Needs `cargo install cargo-fuzz`; a stable toolchain will do. Findings go to fuzz/artifacts/.
#   [TARGETS="tsr raw"] fuzz/run.sh [SECONDS [FOLDER...]]
set -euo pipefail

fuzz=$(cd "$(dirname "$0")" && pwd)
seconds=${1:-60}
seeds=("$fuzz"/../{examples,stdlib,src/grid/fixtures} "$fuzz/seeds" "${@:2}")
passed=0 failed=0
# Every input passes through a file, which is much quicker in memory.
[[ -w /dev/shm ]] && export TMPDIR=/dev/shm

# Single paragraphs parse far quicker than whole models, and mutate to better effect.
mkdir -p "$fuzz/corpus/tsr"
awk -v RS= -v stem="$fuzz/corpus/tsr/paragraph" '{ print >(stem NR); close(stem NR) }' \
  "$fuzz"/../{examples,stdlib}/*.tsr

cargo fuzz build --fuzz-dir "$fuzz" --sanitizer none --codegen-units 16
for target in ${TARGETS:-$(cargo fuzz list --fuzz-dir "$fuzz")}; do
  mkdir -p "$fuzz/corpus/$target"
  find "${seeds[@]}" -iname "*.${target/matpower/m}" -size -9k \
    -exec cp {} "$fuzz/corpus/$target" \;
  if cargo fuzz run --fuzz-dir "$fuzz" --sanitizer none --codegen-units 16 "$target" -- \
    -max_total_time="$seconds" -max_len=8192 -timeout=10 -verbosity=0 -print_final_stats=1; then
    echo "ok $target"
    passed=$((passed + 1))
  else
    echo "FAILED $target"
    failed=$((failed + 1))
  fi
done
echo "$passed passed, $failed failed"
((failed == 0))
