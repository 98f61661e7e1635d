# shellcheck shell=bash
# Bash completion for varstab. The commands, options and choices come from its own help.
_varstab() {
  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words
  if ((COMP_CWORD == 1)); then
    words="$("$1" --help | sed -n 's/^  \([a-z]*\) .*/\1/p') --help --version"
  elif [[ $current == -* ]]; then
    words=$("$1" "${COMP_WORDS[1]}" --help | sed -n 's/^  \(--[a-z0-9-]*\).*/\1/p')
  else
    words=$("$1" "${COMP_WORDS[1]}" --help | awk -v option="$previous" '$1 == option && $2 ~ /\|/ {print $2}' |
      tr '|' '\n' | grep '^[a-z]')
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _varstab varstab
