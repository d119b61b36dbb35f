#!/bin/bash
# A nightly regression run. Usage, in a checkout: nightly.sh STATE-DIRECTORY [gsr-bench run's arguments]
# It exits 1 if gsrd has become slower, or else 125 if a step failed. The directory keeps the history, and gets the reports.
set -euo pipefail
if (($# == 0)); then
	echo "nightly.sh: name a directory for the history and the reports" >&2
	exit 2
fi
state=$1 history=$1/history.jsonl regressions=() errors=() is_finished=false

conclude() {
	$is_finished || errors+=("the job broke off")
	((${#errors[@]} == 0)) || printf 'ERROR: %s\n' "${errors[@]}"
	((${#regressions[@]} == 0)) || { printf 'REGRESSION: %s\n' "${regressions[@]}" && exit 1; }
	((${#errors[@]} == 0)) || exit 125
	echo "PASSED"
}
trap conclude EXIT

# Writes a file whole, or not at all.
remember() {
	echo "$2" >"$state/$1.new"
	mv "$state/$1.new" "$state/$1"
}

count_results() {
	if [[ -f $history ]]; then grep -c . "$history" || true; else echo 0; fi
}

# Fails if it could not measure. Exit status 1 is an answer, though it names no single commit.
bisect() {
	local status=0
	build/gsr-bench bisect "$@" | tee -a "$state/bisect.txt" || status=$?
	((status > 1)) || return 0
	errors+=("$1..$2 could not be bisected")
	# Status 2 says that git no longer has those commits, so another night would not help.
	((status == 2))
}

# Prints the two ends of each new regression in trend's JSON.
new_ranges() {
	python3 -c '
import json, sys
for ends in sorted({(change["last_good"], change["first_bad"]) for change in json.load(sys.stdin)["changes"]
                    if change["regression"] and change["new"]}):
    print(*(end.removesuffix("-dirty") for end in ends), sep="\t")'
}

# last-commit moves on only when all up to tonight's commit has been judged.
compare_with_last_night() {
	local status=0 last=$head
	[[ ! -f $state/last-commit ]] || last=$(<"$state/last-commit")
	build/gsr-bench compare "$last" build --junit "$state/compare.xml" --markdown "$state/compare.md" || status=$?
	# A gsr-bench that cannot even start also exits 1, but it writes no report.
	if ((status == 1)) && [[ -f $state/compare.xml ]]; then
		regressions+=("$head is slower than $last; see compare.md and bisect.txt")
		[[ $last == "$head" ]] || bisect "$last" "$head" || return 0
	elif ((status != 0)); then
		errors+=("the build could not be compared with $last; if that commit is at fault, put a later one in $state/last-commit")
		return
	fi
	remember last-commit "$head"
}

# Results count as new until their regressions have been reported and bisected.
check_history() {
	local status=0 count ranges good bad is_judged=true
	count=$(count_results)
	((count > 0)) || return 0
	build/gsr-bench trend "$history" --output "$state/trend.html" --json --fail-on-regression \
		--new $((count - judged)) >"$state/trend.json" || status=$?
	if ((status > 1)); then
		errors+=("the history could not be checked")
		return
	fi
	ranges=$(new_ranges <"$state/trend.json")
	while IFS=$'\t' read -r -u 3 good bad && [[ -n $good ]]; do
		regressions+=("a figure fell for good between $good and $bad; see trend.html")
		# A device's results are not named by our commits, and there is nothing to build.
		if [[ $good != "$bad" ]] && git cat-file -e "$good" 2>/dev/null; then
			bisect "$good" "$bad" || is_judged=false
		fi
	done 3<<<"$ranges"
	! $is_judged || remember results-judged "$count"
}

mkdir -p "$state"
exec 9>"$state/lock"
flock --nonblock 9 || { errors+=("another run is using $state") && is_finished=true && exit; }
rm -f "$state"/{compare.xml,compare.md,bisect.txt,results.json,report.html,trend.json,trend.html}
head=$(git rev-parse HEAD)
judged=$(count_results)
if [[ -f $state/results-judged ]] && (($(<"$state/results-judged") < judged)); then
	judged=$(<"$state/results-judged")
fi
remember results-judged "$judged"

if scripts/build 9>&-; then
	compare_with_last_night
	build/gsr-bench run "${@:2}" --output "$state" --history "$history" || errors+=("the suite failed")
	check_history
else
	errors+=("$head does not build")
fi
is_finished=true
