"""gsr-bench report."""
from argparse import Namespace

from gsr.bench import results
from gsr.bench.reporting import report
from gsr.command import BadInput


def write_report(options: Namespace) -> int:
    result = results.read_results(options.results)[-1]
    if options.output.exists() and options.output.samefile(options.results):
        raise BadInput(f"{options.output} holds the results; give --output another file")
    try:
        page = report.result_page(result)
    except (LookupError, TypeError, ValueError, AttributeError) as cause:
        raise BadInput(f"{options.results}: its last result is damaged ({cause!r}); mend it, or "
                       "run the benchmark again") from cause
    options.output.write_text(page, "utf-8")
    print(f"Wrote {options.output}")
    return 0
