# Sourced by the other scripts, from the project's root. It installs what is missing, and sets
# `features` to the Cargo flags for Ipopt and HiGHS, as far as those can be built here.

# Installs Debian packages as root or through sudo. Fails if that is not possible.
install_packages() {
  missing=
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
  done
  [ -n "$missing" ] || return 0
  as_root=
  [ "$(id -u)" = 0 ] || as_root=sudo
  command -v apt-get >/dev/null && command -v "${as_root:-env}" >/dev/null || return 1
  echo "installing$missing" >&2
  # One stale source fails the update, though the packages may still be there.
  $as_root apt-get update -qq >&2 || true
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >&2
}

install_packages build-essential ca-certificates curl || command -v cc >/dev/null || {
  echo "Rust needs a C compiler to link with: install build-essential, and run this again" >&2
  exit 1
}

PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"
needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
found=$(cargo --version 2>/dev/null | cut -d' ' -f2)
if [ "$(printf '%s\n' "$needed" "${found:-0}" | sort -V | head -n 1)" != "$needed" ]; then
  echo "installing Rust $needed with rustup" >&2
  PATH="${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"
  command -v rustup >/dev/null || curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --default-toolchain none >&2
  rustup toolchain install "$needed" >&2
  export RUSTUP_TOOLCHAIN="$needed"
fi

has_any() {
  for path in "$@"; do
    [ ! -e "$path" ] || return 0
  done
  return 1
}

# IPOPT_DIR names an Ipopt other than the system's, with the library in it or in its `lib`.
use_own_ipopt() {
  library=$IPOPT_DIR
  [ ! -e "$IPOPT_DIR/lib/libipopt.so" ] || library=$IPOPT_DIR/lib
  library=$(cd "$library" && pwd) && [ -e "$library/libipopt.so" ] || return 1
  description=${CARGO_TARGET_DIR:-target}/ipopt
  mkdir -p "$description"
  sed "s|^Libs: |&-L\"$library\" |" .cargo/ipopt/ipopt.pc >"$description/ipopt.pc"
  HOST_PKG_CONFIG_PATH=$(cd "$description" && pwd)
  CPLUS_INCLUDE_PATH=$(cd "$IPOPT_DIR" && pwd)/include
  export HOST_PKG_CONFIG_PATH CPLUS_INCLUDE_PATH TSRC_IPOPT_LIBRARY="$library"
}

# Whether a program that uses Ipopt, as the binding does, builds and runs.
ipopt_works() {
  [ -z "${IPOPT_DIR:-}" ] || use_own_ipopt || return 1
  trial=${CARGO_TARGET_DIR:-target}/ipopt-trial
  mkdir -p "$(dirname "$trial")"
  printf '#include <coin/IpIpoptApplication.hpp>\nint main() { return !IpoptApplicationFactory(); }\n' |
    c++ -DHAVE_CSTDDEF -I.cargo/ipopt -xc++ - -o "$trial" -lipopt \
      ${TSRC_IPOPT_LIBRARY:+"-L$TSRC_IPOPT_LIBRARY" "-Wl,-rpath,$TSRC_IPOPT_LIBRARY"} 2>/dev/null && "$trial"
}

# The binding does not notice that Ipopt's headers have changed, but the trial program does.
rebuild_binding_if_stale() {
  cmp -s "$trial" "$trial.last" && return 0
  [ ! -e "$trial.last" ] || cargo clean --quiet --release --package ipopt-sys
  cp "$trial" "$trial.last"
}

install_packages cmake libclang-dev pkg-config || true
[ -n "${IPOPT_DIR:-}" ] || install_packages coinor-libipopt-dev libopenblas0-serial || true
features=
if ! { command -v cmake && command -v c++; } >/dev/null ||
  ! has_any "${LIBCLANG_PATH:-}" /usr/lib/llvm-*/lib/libclang.so* /usr/lib*/libclang.so*; then
  echo "without cmake, a C++ compiler and libclang, tsrc will use its embedded solver for everything" >&2
elif command -v pkg-config >/dev/null && ipopt_works; then
  rebuild_binding_if_stale
  features="--features ipopt,highs"
else
  echo "no Ipopt that can be linked was found, so tsrc will use its embedded solver and HiGHS" >&2
  features="--features highs"
fi
