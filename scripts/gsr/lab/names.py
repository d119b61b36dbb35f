"""Routers' names. A name is accepted wherever an id is."""
from collections.abc import Mapping

from gsr.command import BadInput


def key_of(name: str) -> str:
    """Names that differ only in letter case, spaces and ASCII punctuation are the same name."""
    return "".join(letter.lower() if letter.isascii() else letter for letter in name
                   if letter.isalnum() or not letter.isascii())


class Names:
    def __init__(self, by_id: Mapping[int, str]) -> None:
        self.by_id = dict(by_id)
        self._by_key = {key_of(name): node for node, name in by_id.items()}

    def label(self, node: int) -> str:
        return self.by_id.get(node, str(node))

    def id_of(self, text: str) -> int:
        if text.isascii() and text.isdecimal():
            return int(text)
        if (node := self._by_key.get(key_of(text))) is None:
            raise BadInput(f'the lab has no router "{text}"; see "gsr-lab status"')
        return node
