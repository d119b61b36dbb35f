"""What a trial finds out about the rules."""
from dataclasses import dataclass, field


@dataclass
class Broken(Exception):
    """Evidence against a rule. Without a name, it is the rule that is being tried."""
    sent: str
    expected: str
    came: str
    rule: str = ""
    # The longest pause of the machine that cannot have caused this, in the router's seconds.
    bearable_pause: float = 1.5


@dataclass
class Findings:
    passed: set[str] = field(default_factory=set)
    failed: dict[str, Broken] = field(default_factory=dict)
    # From a rule to the more basic one that kept it from being tried.
    blocked: dict[str, str] = field(default_factory=dict)
    # Failures that the machine's pauses may have caused.
    doubted: dict[str, Broken] = field(default_factory=dict)
    # Whether a time was accepted only because the machine's pauses had widened its limits.
    is_lenient: bool = False
    speed: float = 1
    longest_pause: float = 0  # in real seconds
    capture: bytes = b""
    output: bytes = b""
