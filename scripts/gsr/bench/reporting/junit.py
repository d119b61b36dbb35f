"""A benchmark's verdicts as JUnit XML, with the facts of its result."""
from collections.abc import Mapping, Sequence

from gsr import junit
from gsr.bench.reporting import wording
from gsr.bench.results import FORMAT_VERSION, Result
from gsr.junit import Outcome

__all__ = ["Outcome", "document"]


def document(suite_name: str, classname: str, result: Result, properties: Mapping[str, str],
             outcomes: Sequence[Outcome]) -> str:
    return junit.document(suite_name, classname, result["date"],
                          {"format_version": str(FORMAT_VERSION), **properties,
                           "machine": wording.machine(result["machine"])}, outcomes)
