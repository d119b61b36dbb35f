"""Routers' names. A name is accepted wherever an id is."""
import difflib
from collections.abc import Mapping

from gsr.command import BadInput


def key_of(name: str) -> str:
    """Names that differ only in letter case, spaces and ASCII punctuation are the same name."""
    return "".join(letter.lower() if letter.isascii() else letter for letter in name
                   if letter.isalnum() or not letter.isascii())


def is_name(text: str) -> bool:
    """A name has a letter in it, which tells it from an id."""
    return bool(key_of(text).strip("0123456789"))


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
            alike = difflib.get_close_matches(key_of(text), self._by_key, n=1)
            remedy = (f'did you mean "{self.by_id[self._by_key[alike[0]]]}"?' if alike
                      else 'see "gsr-lab status"')
            raise BadInput(f'the lab has no router "{text}"; {remedy}')
        return node
