"""A graph as a file gives it, whatever the format, and the notes that importing it prints."""
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

MOST_EXAMPLES = 3

# By name, in lower case and without punctuation. An empty value is left out.
Attributes = dict[str, str]


def attributes_of(values: Mapping[str, object]) -> Attributes:
    texts = {name: f"{value:.15g}" if isinstance(value, float) else str(value).strip()
             for name, value in values.items() if value is not None}
    # igraph gives NaN for a number that one node has and another lacks.
    return {re.sub(r"[\W_]", "", name.lower()): text for name, text in texts.items()
            if text not in ("", "nan")}


@dataclass
class Node:
    id: str
    attributes: Attributes


@dataclass
class Edge:
    source: int  # both are places in the list of nodes
    target: int
    attributes: Attributes
    is_directed: bool


@dataclass
class Graph:
    nodes: list[Node]
    edges: list[Edge]
    attributes: Attributes


@dataclass
class Notes:
    """What was missing or had to change. Each remark is made once, with a count and examples."""
    subjects: dict[str, list[str]] = field(default_factory=dict)

    def add(self, remark: str, subject: str | None = None) -> None:
        self.subjects.setdefault(remark, []).extend([subject] if subject else [])

    def lines(self) -> list[str]:
        return [remark + (f": {', '.join(subjects[:MOST_EXAMPLES])}" if subjects else "")
                + (f" and {more} more" if (more := len(subjects) - MOST_EXAMPLES) > 0 else "")
                for remark, subjects in self.subjects.items()]
