# shellcheck shell=bash
# Sourced by quickstart.sh, run-tests.sh and CI: installs what is missing, and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${VARSTAB_BUILD:-$root/build}

# shellcheck disable=SC2034 # used by the scripts that source this one
build_packages=(gcc libc6-dev make cmake pkg-config libopenmpi-dev openmpi-bin libhdf5-openmpi-dev
  libscalapack-openmpi-dev libopenblas-dev libgsl-dev libjansson-dev zlib1g-dev libarchive-dev libexpat1-dev
  liblzf-dev libdeflate-dev)

# shellcheck disable=SC2034
test_packages=(libcmocka-dev python3-pytest python3-anndata python3-h5py python3-scipy)

# Without root or apt it says what is missing and goes on, since modules may provide it.
install_packages() {
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    echo "There is no apt here, so nothing is installed. The equivalents of these Debian packages" >&2
    echo "are needed (see docs/install.md): $*" >&2
    return 0
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    as_root=(sudo)
    if ! command -v sudo >/dev/null || ! { sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v; }; }; then
      echo "These packages are missing, and installing them needs root:" >&2
      echo "  apt-get install ${missing[*]}" >&2
      return 0
    fi
  fi
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Takes the target, or "all".
build_project() {
  if ! command -v cmake >/dev/null || ! cmake -S "$root" -B "$build" >/dev/null; then
    echo "varstab cannot be built until what is named above is installed; see docs/install.md." >&2
    exit 1
  fi
  echo "Building in $build"
  cmake --build "$build" --parallel "$(nproc)" --target "$1" >/dev/null
}
