"""gsr's Python API, which docs/python.md describes, and the code of gsr-lab and gsr-bench."""
import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gsr.command import BadInput, Failure
    from gsr.lab.api import CommandFailed, Network, NoPath, Status, attach, eventually, labs, up

__all__ = ["VERSION", "BadInput", "CommandFailed", "Failure", "Network", "NoPath", "Status",
           "attach", "eventually", "labs", "up"]

VERSION = "0.2.0"

if not TYPE_CHECKING:
    def __getattr__(name: str) -> object:
        """The API is loaded on first use, so that programs which do not need it start sooner."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("gsr.lab.api"), name)
