#!/bin/sh
# Builds target/tsrc_VERSION_ARCH.deb, whose users need no compiler, and prints its path.
set -eu
cd "$(dirname "$0")/.."
. scripts/setup.sh
[ "$features" = "--features ipopt,highs" ] || { echo "the package is built with Ipopt" >&2; exit 1; }
install_packages dpkg-dev
cargo build --release --locked $features
target=${CARGO_TARGET_DIR:-target}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/tree
install -Ds "$target/release/tsrc" "$tree/usr/bin/tsrc"
install -Dm644 LICENSE "$tree/usr/share/doc/tsrc/copyright"
cp -r README.md docs examples "$tree/usr/share/doc/tsrc/"
mkdir -p "$tree/DEBIAN" "$tree/usr/share/bash-completion/completions" "$work/debian"
"$tree/usr/bin/tsrc" completions bash > "$tree/usr/share/bash-completion/completions/tsrc"
chmod -R u=rwX,go=rX "$tree"

touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O tree/usr/bin/tsrc 2>/dev/null | sed 's/^shlibs:Depends=//')
field() { sed -n "s/^$1 = \"\(.*\)\"/\1/p" Cargo.toml | head -n 1; }
architecture=$(dpkg --print-architecture)
cat > "$tree/DEBIAN/control" <<CONTROL
Package: tsrc
Version: $(field version)
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The tsrc developers}${DEBEMAIL:+ <$DEBEMAIL>}
Section: science
Priority: optional
Depends: $depends
Recommends: libopenblas0-serial
Description: $(field description)
CONTROL
package=$target/tsrc_$(field version)_$architecture.deb
dpkg-deb --root-owner-group --build "$tree" "$package" >&2
echo "$package"
