#!/bin/sh
# Installs a wheel, or a git URL, into a new environment outside the checkout, and uses it with no other program on the path.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp "$(dirname "$0")/../examples/wscc9.tsr" "$work"
python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --disable-pip-version-check "${1:?give a wheel, or anything else that pip installs}"
cd "$work"
others=$(ldd venv/lib/*/site-packages/tsrc/*.so | grep -Ev 'linux-vdso|ld-linux|lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+)\.so' || true)
[ -z "$others" ] || { echo "the wheel needs more than the C and C++ libraries: $others" && exit 1; }

# MATPOWER's optimum of case9. Bus 9 and its 125 MW are dark until the first repair.
PATH=$work/venv/bin python - <<'END'
import tsrc

assert round(tsrc.solve("std.opf", case="wscc9.tsr")["pg_mw"][1], 1) == 89.8
plan = tsrc.restore("wscc9.tsr", damaged=[8, 9])
assert plan.holds and round(plan.served_total) == 190 + 315 + 315
END
PATH=$work/venv/bin tsrc solve std.opf --case wscc9.tsr | grep 'objective 5296\.68'
PATH=$work/venv/bin tsrc restore wscc9.tsr --damaged 8,9 | grep '820\.000 MW'
PATH=$work/venv/bin tsrc --version | grep 'embedded.*highs'
