#!/usr/bin/env bash
# Usage: install.sh python|r BUILD PYTHON. Installs the library into a fresh prefix, and the package
# against it, from its folder and from a built package. Then runs the package's tests.
set -euo pipefail
language=$1 build=$2 python=$3
here=$(cd "$(dirname "$0")" && pwd)
skip() { echo "$1" && exit 77; }
[[ -z ${VARSTAB_SANITIZED:-} ]] || skip "a sanitized library cannot be loaded plainly"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp -r "$here/../../bindings/$language" package
cmake --install "$build" --prefix prefix >/dev/null
found=$work/$(dirname "$(find prefix -name varstab.pc)")

# Takes the command that installs, which must first fail with advice.
without_and_with_library() {
  if PKG_CONFIG_PATH='' PKG_CONFIG_LIBDIR=$work "$@" >log 2>&1; then exit 1; fi
  grep -q 'export PKG_CONFIG_PATH' log
  PKG_CONFIG_PATH=$found "$@" >log 2>&1 || { cat log && exit 1; }
}

if [[ $language == python ]]; then
  "$python" -c 'import build, pip, sklearn, wheel' 2>/dev/null || skip "pip, build, wheel or scikit-learn is not installed"
  install=("$python" -m pip install --no-build-isolation --no-deps --no-index --no-cache-dir)
  "$python" -m build --sdist --no-isolation --outdir . package >/dev/null 2>&1
  without_and_with_library "${install[@]}" --target from-folder ./package
  PKG_CONFIG_PATH=$found "${install[@]}" --quiet --target site varstab-*.tar.gz
  PYTHONPATH=from-folder "$python" -c 'import varstab'
  PYTHONPATH=$work/site:$here/../cli "$python" -m pytest -q -rs -p no:cacheprovider "$here"
else
  Rscript -e 'for (name in c("Biobase", "jsonlite", "SummarizedExperiment")) find.package(name)' >/dev/null 2>&1 ||
    skip "R with Biobase, jsonlite and SummarizedExperiment is not installed"
  mkdir from-folder
  R CMD build package >/dev/null
  without_and_with_library R CMD INSTALL --library=from-folder package
  # With no repositories, the check needs no network.
  echo 'options(repos = character())' >profile
  PKG_CONFIG_PATH=$found R_PROFILE_USER=$work/profile R CMD check --no-manual varstab_*.tar.gz | tee log
  if grep -Eq '^Status:.*(ERROR|WARNING)' log; then exit 1; fi
  R_LIBS=$work/varstab.Rcheck Rscript "$here/test_r.R" "$here/../.."
fi
