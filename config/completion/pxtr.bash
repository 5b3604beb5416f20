# SPDX-License-Identifier: BSD-3-Clause
# shellcheck shell=bash
# Completion for pxtr and pxtrctl. The running router knows the commands, and its ports' names.

_pxtr_offer() {
	mapfile -t COMPREPLY < <(compgen "$@" -- "${COMP_WORDS[COMP_CWORD]}")
}

_pxtr() {
	case $3 in
	--check | --config | --socket | --state-dir) COMPREPLY=() ;;
	*) _pxtr_offer -W "--check --config --help --socket --state-dir --version -i" ;;
	esac
}

_pxtrctl() {
	local words

	# Not COMP_WORDS, which breaks an IPv6 address at its colons.
	read -ra words <<<"${COMP_LINE:0:COMP_POINT}"
	[[ ${COMP_LINE:COMP_POINT-1:1} != " " ]] || words+=("")
	if [[ $3 == --socket || $3 == -f ]]; then
		compopt -o default
	elif [[ $2 == -* ]]; then
		_pxtr_offer -W "--help --json --socket --version -f"
	else
		mapfile -t COMPREPLY < <("$1" --complete "${words[@]:1}" 2>/dev/null)
		COMPREPLY=("${COMPREPLY[@]#"${words[-1]%"$2"}"}")
	fi
}

complete -o default -F _pxtr pxtr
complete -F _pxtrctl pxtrctl
