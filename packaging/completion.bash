# shellcheck shell=bash
# Completes gsr's commands. Flags come from each command's own --help, so they cannot go stale.

_gsr_values() {
	case $1:$2 in
	*:--protocol) echo dv ls ;;
	*:--profile | *:--others-profile) echo classic fast rip incremental ;;
	gsrd:--idle) echo adaptive poll ;;
	gsrd:--vector) echo auto none avx2 avx512 ;;
	gsrd:--lookahead) echo auto on off ;;
	gsrd:--log-level | gsr-sim:--log-level) echo error warning info debug ;;
	gsrd:--port | gsr-pktgen:--port) ls /sys/class/net ;;
	gsr-pktgen:--rate) echo max ;;
	gsr-pktgen:--size) echo 64 128 256 512 1024 1280 1518 imix ;;
	gsr-pktgen:--line-rate) echo 100M 1G 10G 25G 40G 100G ;;
	gsr-pktgen:--catch-up) echo yes no ;;
	gsr-lab:--driver) echo af_packet xdp af_xdp tap ;;
	gsr-bench:--driver) echo memif af_xdp af_packet ;;
	gsr-bench:--case) echo warm cold memif ;;
	gsrctl:show) echo routes neighbors ports counters workers lsdb status settings ;;
	gsrctl:route) echo add del ;;
	gsrctl:port) echo add ;;
	gsrctl:clear) echo counters ;;
	gsrctl:capture) echo drops ;;
	gsr-lab:--delay-unit) echo s ms us ;;
	gsr-lab:--rate-unit) echo bit kbit mbit gbit ;;
	gsr-lab:export) echo containerlab ;;
	gsr-sim:generate) echo line ring grid fat-tree random ;;
	gsr-bench:run) echo ports cold ideal hard variations loops routing sim lab line ;;
	esac
}

_gsr_commands() {
	case $1 in
	gsrctl) echo show clear top monitor capture send sendmsg route port set reload probe announce restart drain undrain prt ;;
	gsr-sim) echo check generate console ;;
	gsr-lab | gsr-bench) "$2" --help | sed -n 's/^    \([a-z]\+\).*/\1/p' ;;
	esac
}

_gsr() {
	local name=${1##*/} current=$2 previous=$3 command=() commands word words candidates
	commands=$(_gsr_commands "$name" "$1")
	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		[[ ${#command[@]} == 0 && " ${commands//$'\n'/ } " == *" $word "* ]] && command=("$word")
	done
	if [[ $current == -* ]]; then
		[[ $name == gsr-lab || $name == gsr-bench ]] || command=()
		words=$("$1" "${command[@]}" --help | grep -oE -- '--[a-z][a-z-]+' | sort -u)
	else
		words=$(_gsr_values "$name" "$previous")
		[[ -n $words || $previous == -* || ${#command[@]} != 0 ]] || words=$commands
	fi
	# Not compgen -W, which would run a command in an interface's name.
	read -r -d '' -a candidates <<<"$words"
	COMPREPLY=()
	for word in "${candidates[@]}"; do
		printf -v word %q "$word"
		[[ $word != "$current"* ]] || COMPREPLY+=("$word")
	done
}

complete -o default -F _gsr gsrd gsrctl gsr-sim gsr-lab gsr-pktgen gsr-bench
