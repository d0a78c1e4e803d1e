#!/bin/sh
# Installs the committed tsrc in each way that users can, and runs it from another folder.
# It compiles the crate five times, so it takes about ten minutes once the dependencies are built.
set -eu
cd "$(dirname "$0")/.."
. scripts/setup.sh
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
passed=0
failed=0

verdict() {
  if [ "$2" = 0 ]; then passed=$((passed + 1)) && echo "ok    $1"; else failed=$((failed + 1)) && echo "FAIL  $1"; fi
}

# A library model and an example, with the expected solver and MATPOWER's or the textbook's optimum.
try() {
  name=$1 tsrc=$2 examples=$3 solver=$4
  status=0
  (cd / && "$tsrc" solve std.opf --case "$examples/wscc9.tsr" | grep -q 'objective 5296\.68') || status=1
  (cd / && "$tsrc" solve "$examples/hs71.tsr" | tr '\n' ' ' | grep -q "objective 17\.014017.*$solver") || status=1
  verdict "$name" "$status"
}

cargo package --locked --no-verify --quiet
tar -xzf "$CARGO_TARGET_DIR"/package/tsrc-*.crate -C "$work"
unpacked=$(echo "$work"/tsrc-*)
case $features in *ipopt*) ipopt=ipopt ;; *) ipopt= ;; esac
for solver in embedded $ipopt; do
  flags=
  [ "$solver" = embedded ] || flags=$features
  # Outside the checkout its .cargo/config.toml is not read, so the variable is set as the docs say.
  (cd "$work" && IPOPT_NO_PKG_CONFIG=1 cargo install --quiet --locked --path "$unpacked" --root "$work/package-$solver" $flags)
  try "cargo package, $solver" "$work/package-$solver/bin/tsrc" "$unpacked/examples" "$solver"
  (cd "$work" && IPOPT_NO_PKG_CONFIG=1 cargo install --quiet --locked --git "file://$root" --root "$work/git-$solver" $flags tsrc)
  try "cargo install --git, $solver" "$work/git-$solver/bin/tsrc" "$root/examples" "$solver"
done

if [ -n "$ipopt" ]; then
  package=$(scripts/deb.sh)
  dpkg-deb --extract "$package" "$work/deb"
  try "the .deb" "$work/deb/usr/bin/tsrc" "$work/deb/usr/share/doc/tsrc/examples" ipopt
  dpkg-deb --field "$package" Depends | grep -q libipopt && status=0 || status=1
  verdict "the .deb depends on Ipopt" "$status"
fi
echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
