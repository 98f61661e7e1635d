#!/usr/bin/env bash
# Usage: installed.sh BUILD MPICC. Installs into a fresh prefix, and uses what is there from outside.
set -euo pipefail
build=$1 mpicc=$2
here=$(cd "$(dirname "$0")" && pwd)
[[ -z ${VARSTAB_SANITIZED:-} ]] || { echo "a sanitized library cannot be linked plainly" && exit 77; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

cmake --install "$build" --prefix "$work/prefix" >/dev/null
PATH=$work/prefix/bin:$PATH
[[ $(ldd prefix/bin/varstab) == *"$work"/prefix/*libvarstab.so.0* ]]
varstab simulate --features 500 -o in.h5 --quiet
varstab vsn in.h5 -o out.h5 --json | grep -q '"converged": true'
[[ -x prefix/share/varstab/jobs/normalize.sbatch ]]

cmake -S "$here/consumer" -B consumer -DCMAKE_PREFIX_PATH="$work/prefix" -DMPI_C_COMPILER="$mpicc" \
  -DEXAMPLE="$work/prefix/share/doc/varstab/docs/example.c" >/dev/null
cmake --build consumer >/dev/null
consumer/example | grep sigma2

folder=$(dirname "$(find prefix -name varstab.pc)")
read -ra flags < <(PKG_CONFIG_PATH=$work/$folder pkg-config --cflags --libs varstab)
cc prefix/share/doc/varstab/docs/example.c "${flags[@]}" -lm -o example
LD_LIBRARY_PATH=$work/$folder/.. ./example | grep sigma2

# Every option of the help is in the man page, and is completed.
# shellcheck source=cmake/completion.bash
source prefix/share/bash-completion/completions/varstab
completions() {
  COMP_WORDS=(varstab "$@") COMP_CWORD=$#
  _varstab varstab
  echo "${COMPREPLY[*]}"
}
[[ $(completions va) == varfun && $(completions vsn --solver d) == direct ]]
page=$(tr -d '\134' <prefix/share/man/man1/varstab.1)
for command in normalize test vsn glog boxcox varfun apply convert simulate info; do
  for option in $(completions $command --); do
    [[ $page == *"$option"* ]] || { echo "the man page lacks $option" && exit 1; }
  done
done
if command -v groff >/dev/null; then
  [[ -z $(groff -man -ww -z prefix/share/man/man1/varstab.1 2>&1) ]]
fi
