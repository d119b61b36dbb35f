#!/bin/bash
# A nightly regression run. Usage, in a checkout: nightly.sh STATE-DIRECTORY [gsr-bench run's arguments]
# It exits 1 if gsrd has become slower. The directory keeps the history, and gets the reports.
set -euo pipefail
state=${1:?name a directory for the history and the reports}
mkdir -p "$state"
scripts/build
status=0

if [[ -f $state/last-commit ]]; then
	build/gsr-bench compare "$(cat "$state/last-commit")" build \
		--junit "$state/compare.xml" --markdown "$state/compare.md" || status=$?
fi
build/gsr-bench run "${@:2}" --output "$state" --history "$state/history.jsonl"
build/gsr-bench trend "$state/history.jsonl" --output "$state/trend.html" --fail-on-regression ||
	status=$?
git rev-parse HEAD >"$state/last-commit"
exit "$status"
