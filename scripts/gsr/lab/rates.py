"""Link rates, in bits a second, as people write them."""
import re
from argparse import ArgumentTypeError

PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}
LOWEST, HIGHEST = 10**3, 10**12  # as in common/text/parse.c


def parse(text: str) -> int:
    """0 is no limit."""
    if text.lower() in ("none", "0"):
        return 0
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgKMG]?)(?:(?i:bit|bits|bit/s)|bps|b/s)?", text)
    factors = {prefix.lower(): factor for prefix, factor in PREFIXES.items()}
    rate = round(float(found[1]) * factors[found[2].lower()]) if found else 0
    if not LOWEST <= rate <= HIGHEST:
        raise ArgumentTypeError(f'"{text}" is not a rate from 1k to 1000G; give bits a second, as '
                                'in 20M or 1.5G, or "none"')
    return rate


def text(rate: int) -> str:
    prefix = max((prefix for prefix in PREFIXES if PREFIXES[prefix] <= rate),
                 key=PREFIXES.__getitem__)
    return f"{rate / PREFIXES[prefix]:.10g}{prefix}"
