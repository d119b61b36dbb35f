"""Requests to a lab's keeper, which may be of an older release than this gsr-lab.

Such a keeper can end on a request that it does not understand, and its lab with it. So it is
never sent one.
"""
import json
from pathlib import Path
from typing import Any, TypedDict

from gsr.command import Failure
from gsr.control import Control


class Vocabulary(TypedDict):
    """A request whose meaning changes must get a new name."""
    requests: list[str]
    link_keys: list[str]  # those that the requests "link" and "link-from" can change


# These releases cannot say what they understand.
OF_0_1_0: Vocabulary = {
    "requests": ["start-all", "start", "stop", "kill", "link", "sightings", "status"],
    "link_keys": ["delay", "loss", "dead", "carrier"]}
OF_0_2_0: Vocabulary = {"requests": [*OF_0_1_0["requests"], "add-link", "remove-link"],
                        "link_keys": [*OF_0_1_0["link_keys"], "rate"]}

CHANGES_TO_LINKS = ("link", "link-from")
PURPOSES = {"add-link": "add a link", "remove-link": "remove a link", "capture": "capture a link",
            "link-from": "change one direction of a link, or set a delay finer than a millisecond"}


class KeeperClient(Control):
    def __init__(self, path: Path, timeout: float) -> None:
        super().__init__(path, timeout)
        self._known: tuple[tuple[int, int], Vocabulary] | None = None

    def _ask_vocabulary(self) -> Vocabulary:
        """Every release refuses an unknown word without harm."""
        try:
            said: Vocabulary = super().ask("vocabulary")
            return said
        except Failure as refusal:
            if "does not know" not in str(refusal):
                raise
        return OF_0_2_0 if "crashed" in super().ask("status") else OF_0_1_0

    def vocabulary(self) -> Vocabulary:
        """It is asked again if the socket is new, since the lab has then been replaced."""
        try:
            found = self.path.stat()
        except OSError:
            return self._ask_vocabulary()
        identity = (found.st_ino, found.st_ctime_ns)
        if not self._known or self._known[0] != identity:
            self._known = identity, self._ask_vocabulary()
        return self._known[1]

    def check(self, *words: object) -> None:
        """Fails unless the keeper understands the request."""
        request = str(words[0])
        keys = set(json.loads(str(words[-1]))) if request in CHANGES_TO_LINKS else set()
        if request in OF_0_1_0["requests"] and keys <= set(OF_0_1_0["link_keys"]):
            return
        vocabulary = self.vocabulary()
        if unknown := keys - set(vocabulary["link_keys"]):
            purpose = f"set a link's {min(unknown)}"
        elif request not in vocabulary["requests"]:
            purpose = PURPOSES.get(request, f'do "{request}"')
        else:
            return
        raise Failure(f'lab "{self.path.parent.name}" was started by an older gsr-lab, which '
                      f"cannot {purpose}; take the lab down and up")

    def ask(self, *words: object) -> Any:
        self.check(*words)
        return super().ask(*words)
