"""What a run of gsr-bench produces, and the files that keep it."""
from gsr.bench.results.figures import Figure, median_of, median_ratio, section
from gsr.bench.results.format import (FORMAT_VERSION, Curve, Latency, Machine, Plot, Result, Row,
                                      Section)
from gsr.bench.results.history import append_to_history, check_history, read_history, read_results
from gsr.bench.results.run import Effort, new_result

__all__ = ["FORMAT_VERSION", "Curve", "Effort", "Figure", "Latency", "Machine", "Plot", "Result",
           "Row", "Section", "append_to_history", "check_history", "median_of", "median_ratio",
           "new_result", "read_history", "read_results", "section"]
