"""Finding the commits that made gsrd slower, from measurements that are noisy.

A quick bisection, called a walk, halves the range until two neighbouring commits are left. Noise
can mislead it, so a stricter test then compares those two. It also compares the two ends of the
range before them, and of the range after them. Any range that shows a slowdown is searched in turn.
That corrects a wrong step, and finds a second slowdown.
"""
import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol

from gsr.bench.regressions.git import Repository, short
from gsr.command import Failure

LEAD = 3  # a step ends when "good" or "slow" is this many starts ahead
MOST_STEP_STARTS, MOST_TEST_STARTS = 15, 40
# The sign test's significance levels. The test is repeated after every start, so they are lower
# than they would be for a single test.
SURELY_SLOWER, SURELY_NOT = 0.004, 0.02
NEAR_TOLERANCE = 0.02  # a ratio that is this near to the tolerance may be taken for either side
MOST_WALKS = 12


class Unusable(Failure):
    """A commit does not build or does not run."""


class Bench(Protocol):
    def identity(self, commit: str) -> str:
        """The same for two commits only if they build the same program. It may raise Unusable."""

    def race(self, commits: Sequence[str]) -> list[float]:
        """Each one's rate in one start, as a ratio to the first. It may raise Failure."""


class Test(NamedTuple):
    verdict: Literal["slower", "not slower", "unsure"]
    ratio: float


@dataclass(frozen=True)
class Finding:
    """A slowdown between two commits.

    For "commit" they are neighbours. For "range", those between them were skipped. For "spread", no
    commit between them is slower than its parent by the tolerance. For "unsure", the rates were too
    noisy to tell which of these holds.
    """
    kind: Literal["commit", "range", "spread", "unsure"]
    good: str
    bad: str
    ratio: float
    merged_by: str | None = None

    @property
    def is_exact(self) -> bool:
        return self.kind in ("commit", "range")


def certain_first(findings: list[Finding]) -> list[Finding]:
    """Moves the "unsure" findings to the end, and keeps the order of the others.

    So a commit is not reported as the first slow one if a "spread" slowdown comes before it.
    """
    return sorted(findings, key=lambda finding: finding.kind == "unsure")


def _is_mostly(votes: list[bool], level: float) -> bool:
    """A one-sided sign test."""
    count = len(votes)
    return sum(math.comb(count, k) for k in range(sum(votes), count + 1)) <= level * (1 << count)


@dataclass
class Search:
    bench: Bench
    repository: Repository
    tolerance: float
    say: Callable[[str], None]
    skipped: dict[str, str] = field(default_factory=dict)  # each with its reason
    walks: int = 0
    tests: dict[tuple[str, str], Test] = field(default_factory=dict)

    def _race(self, *commits: str) -> list[float]:
        """A busy machine can spoil one start."""
        try:
            return self.bench.race(commits)
        except Failure:
            return self.bench.race(commits)

    def _test(self, old: str, new: str, starts: int = MOST_TEST_STARTS) -> Test:
        is_known = (self.bench.identity(old), self.bench.identity(new)) in self.tests
        self.say(f"Comparing {short(new)} with {short(old)}" + " again" * is_known)
        ratios, line = [], 1 - self.tolerance
        for _ in range(starts):
            ratios.append(self._race(old, new)[1])
            if _is_mostly([ratio < line for ratio in ratios], SURELY_SLOWER):
                return Test("slower", statistics.median(ratios))
            if _is_mostly([ratio >= line for ratio in ratios], SURELY_NOT):
                return Test("not slower", statistics.median(ratios))
        is_near = _is_mostly([ratio >= line - NEAR_TOLERANCE for ratio in ratios], SURELY_NOT)
        return Test("not slower" if is_near else "unsure", statistics.median(ratios))

    def test(self, old: str, new: str, starts: int = MOST_TEST_STARTS) -> Test:
        """Whether the new one is slower by more than the tolerance. It stops once that is clear."""
        pair = self.bench.identity(old), self.bench.identity(new)
        if pair not in self.tests:
            self.tests[pair] = (Test("not slower", 1) if pair[0] == pair[1]
                                else self._test(old, new, starts))
        return self.tests[pair]

    def _is_slow(self, commit: str, good: str, bad: str, share: float) -> bool:
        """Whether the commit shows more than `share` of the slowdown from `good` to `bad`.

        Both ends are measured again with it, because rates drift.
        """
        if self.bench.identity(commit) in map(self.bench.identity, (good, bad)):
            return self.bench.identity(commit) == self.bench.identity(bad)
        lead = 0
        for _ in range(MOST_STEP_STARTS):
            _, own, worst = self._race(good, commit, bad)
            lead += 1 if own < worst ** share else -1
            if abs(lead) == LEAD:
                break
        return lead > 0

    def _judge(self, commit: str, good: str, bad: str, share: float) -> bool | None:
        """Returns whether the commit is slow, or None if it has to be skipped."""
        try:
            return self._is_slow(commit, good, bad, share)
        except Failure as failure:
            if not isinstance(failure, Unusable):
                self._race(good, bad)  # if this fails too, the fault is not the commit's
            self._skip(commit, failure)
            return None

    def _skip(self, commit: str, failure: Failure) -> None:
        self.skipped[commit] = str(failure)
        self.say(f"Skipping {short(commit)}: {failure}")

    def _walk(self, path: Sequence[str], share: float = 0.5) -> tuple[int, int]:
        """Returns the places of the last good commit and the first slow one."""
        low, high = 0, len(path) - 1
        self.walks += 1
        while True:
            # Broken commits come in runs, so the next try is far from those that are known.
            known = [low, *(at for at in range(low + 1, high) if path[at] in self.skipped), high]
            start, end = max(itertools.pairwise(known), key=lambda gap: gap[1] - gap[0])
            if end - start == 1:
                return low, high
            middle = (start + end) // 2
            commit = path[middle]
            self.say(f"Commits left: {high - low}, steps: about {(high - low - 1).bit_length()}. "
                     f"Trying {short(commit)} {self.repository.subject(commit)}")
            # Compare with the ends of the whole path. After a wrong step, the commits at `low` and
            # `high` would be equally fast, and comparing with them would show nothing.
            is_slow = self._judge(commit, path[0], path[-1], share)
            if is_slow is not None:
                self.say(f"{short(commit)} is {'slow' if is_slow else 'good'}")
                low, high = (low, middle) if is_slow else (middle, high)

    def _in_branch(self, step: Finding) -> list[Finding]:
        """A merge itself is to blame only if no branch that it brought in was slow before."""
        for tip in self.repository.parents(step.bad):
            base = self.repository.merge_base(step.good, tip)
            if tip == step.good or base == tip:
                continue
            try:
                if not base:
                    raise Unusable("a merged branch has no commit in common with the rest")
                test = self.test(base, tip)
            except Failure as failure:
                self._race(step.good, step.bad)
                self._skip(tip, failure)
                return [replace(step, kind="range")]
            if test.verdict == "unsure":
                return [replace(step, kind="unsure")]
            if test.verdict == "slower":
                self.say(f"Going into the branch that {short(step.bad)} merged")
                return [replace(finding, merged_by=step.bad) for finding in self.run(base, tip)]
        return [step]

    def _search(self, path: Sequence[str]) -> list[Finding]:
        whole = self.test(path[0], path[-1])
        unsure = [Finding("unsure", path[0], path[-1], whole.ratio)]
        if whole.verdict == "not slower":
            return []
        if self.walks >= MOST_WALKS and len(path) > 2:
            return unsure
        low, high = self._walk(path) if len(path) > 2 else (0, 1)
        if (low, high) == (0, len(path) - 1):
            # A search makes many tests, so noise may make one of them say "slower". A second test
            # must therefore agree.
            if whole.verdict == "unsure" or (
                    again := self._test(path[0], path[-1])).verdict != "slower":
                return unsure
            step = Finding("commit" if high == 1 else "range", path[0], path[-1], again.ratio)
            return self._in_branch(step) if high == 1 else [step]
        middle = self._search(path[low:high + 1])
        # Once a commit is found, a mere doubt about the rest is not worth another walk.
        before, after = (
            [] if any(each.is_exact for each in middle)
            and self.test(side[0], side[-1], MOST_STEP_STARTS).verdict != "slower"
            else self._search(side) for side in (path[:low + 1], path[high:]))
        found = [*before, *middle, *after]
        if any(each.is_exact for each in found):
            return found
        if whole.verdict == "unsure" or any(each.kind == "unsure" for each in found):
            return unsure
        return [Finding("spread", path[0], path[-1], whole.ratio)]

    def _narrowed(self, spread: Finding) -> Finding:
        """Narrows a "spread" to the commits that have most of its slowdown, if a test agrees."""
        path = self.repository.path(spread.good, spread.bad)
        start, end = self._walk(path, 0.1)[0], self._walk(path, 0.9)[1]
        if start < end and (test := self.test(path[start], path[end])).verdict == "slower" and (
                test.ratio <= spread.ratio ** 0.7):
            return replace(spread, good=path[start], bad=path[end], ratio=test.ratio)
        return spread

    def run(self, good: str, bad: str) -> list[Finding]:
        """The good commit is an ancestor of the bad one. The findings come oldest first."""
        found = self._search(self.repository.path(good, bad))
        return [self._narrowed(found[0])] if [each.kind for each in found] == ["spread"] else found
