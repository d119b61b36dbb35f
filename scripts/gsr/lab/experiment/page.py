"""report.html: one page that holds its data, style and scripts, and asks no host for anything."""
from html import escape

from gsr.lab.experiment.format import Run
from gsr.lab.experiment.report import summary, tables
from gsr.lab.experiment.report.wording import Labels


def render(run: Run) -> str:
    labels = Labels(run)
    return (f"<!doctype html><meta charset=utf-8><title>{escape(run['scenario'])}</title><p>"
            + escape(" ".join(summary.cautions(run) + summary.sentences(run, labels))) + "</p>"
            + tables.flows(run, labels) + tables.changes(run) + tables.links(run, labels)
            + tables.commands(run, labels))
