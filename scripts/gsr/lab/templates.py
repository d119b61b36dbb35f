"""The command that starts somebody else's router, with its placeholders filled in."""
from collections.abc import Sequence


def fill(words: Sequence[str], id: int, protocol: str, ports: Sequence[str],
         speed: float = 1) -> list[str]:
    """A word with {ports} in it is repeated for each interface, so "--port={ports}" works too."""
    values = {"{id}": str(id), "{protocol}": protocol, "{speed}": f"{speed:g}"}
    filled = []
    for word in words:
        for placeholder, value in values.items():
            word = word.replace(placeholder, value)
        filled += [word.replace("{ports}", port) for port in ports] if "{ports}" in word else [word]
    return filled
