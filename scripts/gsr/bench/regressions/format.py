"""The JSON of compare, bisect and trend. docs/regressions.md says what it means."""
from typing import Literal, NotRequired, TypedDict

from gsr.bench.results import Result

Limit = Literal["router", "generator"]


class Judgement(TypedDict):
    ratio: float
    lowest: float
    highest: float
    p_value: float
    slower: bool


class Rates(Judgement):
    a_mpps: float
    b_mpps: float
    a_limited_by: NotRequired[Limit]  # on memif
    b_limited_by: NotRequired[Limit]


class Case(Rates):
    case: str


class Growth(TypedDict):
    """A source function's instructions a packet."""
    function: str
    file: str | None
    before: float
    after: float
    growth: float


class Counts(TypedDict, total=False):
    a_instructions: float
    b_instructions: float
    functions: list[Growth]  # those that grew, the most first
    instructions_error: str  # why there are no counts


class Attempt(Result):
    """What is known of a comparison before it is made, and all that is known if it fails."""
    a: str
    b: str
    a_commit: str | None
    b_commit: str | None
    a_dirty: bool
    b_dirty: bool


class Comparison(Attempt, Case, Counts):
    """The first case's figures stand at the top, where they were when it was the only one."""
    cases: list[Case]
    tolerance_percent: float


class Commit(TypedDict):
    commit: str
    subject: str


class Slowdown(TypedDict):
    kind: Literal["commit", "range", "spread", "unsure"]
    last_good: str
    candidates: list[Commit]
    ratio: float
    merged_by: str | None


class Skip(Commit):
    reason: str


class Bisection(Result, Counts):
    good: str
    bad: str
    outcome: Literal["commit", "range", "spread", "unsure", "no slowdown", "slow merge base",
                     "error"]
    first_bad: str | None
    subject: str | None
    case: str | None
    ratio: float | None
    generator_limited: bool
    merge_base: str
    slowdowns: list[Slowdown]
    skipped: list[Skip]
    tolerance_percent: float


class LastingChange(TypedDict):
    commit: str  # the same as first_bad
    part: str
    case: str
    figure: str
    change_percent: float
    regression: bool
    new: bool
    machine: str
    last_good: str
    last_good_date: str
    first_bad: str
    first_bad_date: str
