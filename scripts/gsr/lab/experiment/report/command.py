"""gsr-lab report."""
from argparse import Namespace
from pathlib import Path

from gsr.command import BadInput
from gsr.lab.answers import answer
from gsr.lab.experiment import page, stored


def report(options: Namespace) -> int:
    source = Path(options.results)
    if source.is_dir():
        source /= "run.json"
    run = stored.load(source)
    target = Path(options.output) if options.output else source.with_name("report.html")
    if target.exists() and target.samefile(source):
        raise BadInput(f"the report would overwrite {source}; give another file with --output")
    try:
        target.write_text(page.render(run), encoding="utf-8")
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError) as failure:
        raise BadInput(f"{failure.filename}: {failure.strerror}; "
                       "give another file with --output") from None
    return answer(options, f"Wrote {target}", file=str(target))
