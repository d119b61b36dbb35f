"""What a trial finds out about the rules."""
from dataclasses import dataclass, field


@dataclass
class Broken(Exception):
    """Evidence against a rule. If `rule` is empty, it means the rule that is being tried."""
    sent: str
    expected: str
    came: str
    rule: str = ""
    # A pause of the machine longer than this, in the router's seconds, may have caused the failure.
    bearable_pause: float = 1.5


@dataclass
class Findings:
    passed: set[str] = field(default_factory=set)
    failed: dict[str, Broken] = field(default_factory=dict)
    # This maps a rule to the more basic rule whose failure kept it from being tried.
    blocked: dict[str, str] = field(default_factory=dict)
    # Failures that the machine's pauses may have caused.
    doubted: dict[str, Broken] = field(default_factory=dict)
    # Whether a time was accepted only because the machine's pauses had widened its limits.
    is_lenient: bool = False
    speed: float = 1
    longest_pause: float = 0  # in real seconds
    capture: bytes = b""
    output: bytes = b""
