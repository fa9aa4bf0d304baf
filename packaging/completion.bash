# shellcheck shell=bash
# Bash completion for coolschedd, coolctl and coolsim. Commands and options are read from --help,
# and policies from coolctl, so nothing here goes out of date.

_coolsched_policies() {
  coolctl policy --json 2>/dev/null | grep -o '"name":"[a-z0-9-]*"' | cut -d'"' -f4
}

_coolsched() {
  local current=$2 previous=$3 command=("$1") word help commands words='' i
  help=$("$1" --help 2>/dev/null)
  for ((i = 1; ; i++)); do
    commands=$(sed -nE '/^(Subcommands|SUBCOMMANDS):/,$s/^  ([a-z][a-z0-9-]*) .*/\1/p' <<<"$help")
    ((i < COMP_CWORD)) || break
    word=${COMP_WORDS[i]}
    if [[ $word == -- ]]; then
      declare -F _command_offset >/dev/null && _command_offset $((i + 1))
      return
    elif grep -qxF -e "$word" <<<"$commands"; then
      command+=("$word")
      help=$("${command[@]}" --help 2>/dev/null)
    fi
  done

  if [[ $current == -* ]]; then
    words=$(sed -nE 's/^ {2,10}(-[a-zA-Z], *)?(--[a-z0-9-]+).*/\2/p' <<<"$help")
  elif [[ $previous == --peer || $previous == --compare ]]; then
    words='kernel frequency expert fixed'
  elif [[ $previous == --policy || $previous == policy ]]; then
    words=$(_coolsched_policies)
  elif [[ $previous == --frequency || $previous == --meter ]]; then
    words='auto off'
  elif [[ $previous != --socket ]]; then
    words=$commands
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _coolsched coolschedd coolctl coolsim
