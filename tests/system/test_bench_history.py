"""That what earlier releases stored still opens, and that a damaged history's fault is named."""
import html
import json
import re

import pytest

from gsr.bench import results
from gsr.bench.reporting import wording
from gsr.command import BadInput
from gsr.programs import SOURCE_ROOT
from rig import run

OF_0_1_0, OF_0_2_0 = (SOURCE_ROOT / f"tests/system/history-{name}.jsonl"
                      for name in ("format-1", "0.2.0"))


@pytest.mark.parametrize("history, line, verdict", [
    (OF_0_1_0, 0, "2.22 times l3fwd"), (OF_0_2_0, 0, "0.46 Mpps of 64-byte frames"),
    (OF_0_2_0, 1, "564 kpps")])
def test_a_stored_result_opens_whole(tmp_path, history, line, verdict):
    stored = history.read_text().splitlines()[line]
    (tmp_path / "stored").write_text(stored)
    assert run("gsr-bench", "report", "stored", cwd=tmp_path).returncode == 0
    top, *parts = html.unescape((tmp_path / "report.html").read_text()).split("<h2>")
    assert verdict in top and "cut short" not in top
    for part, section in zip(parts, json.loads(stored)["sections"].values(), strict=True):
        assert part.startswith(section["title"])
        assert re.findall("<td[^>]*>(.*?)</td>", part) == [
            wording.value(value) for row in section["rows"] for value in row.values()]
        assert ("<svg" in part) == bool(section["plot"] or section.get("curves"))


def test_a_report_does_not_replace_its_own_history(tmp_path):
    (tmp_path / "stored").write_text(OF_0_2_0.read_text())
    done = run("gsr-bench", "report", "stored", "--output=./stored", cwd=tmp_path)
    assert done.returncode == 2 and (tmp_path / "stored").read_text() == OF_0_2_0.read_text()


def test_one_trend_has_every_plot_of_both_releases(tmp_path):
    (tmp_path / "both").write_text(OF_0_1_0.read_text() + OF_0_2_0.read_text())
    done = run("gsr-bench", "trend", "both", cwd=tmp_path)
    assert "from 3 results" in done.stdout, done.stderr
    page = html.unescape((tmp_path / "trend.html").read_text())
    for result in results.read_history(tmp_path / "both"):
        for section in result["sections"].values():
            assert not section["plot"] or f"<figcaption>{section['title']}" in page


def test_a_history_that_jq_made_into_an_array_opens(tmp_path):
    history = results.read_history(OF_0_2_0)
    (tmp_path / "array").write_text(json.dumps(history, indent=2))
    assert results.read_history(tmp_path / "array") == history


@pytest.mark.parametrize("old, new, cause", [
    ('"quick": true', '"quick": true,', r":LINE: .*Expecting property name"),
    ('"format_version": 1', '"format_version": "1"', r':1: .*"format_version" .* whole number'),
    ('"title"', '"name"', r':1: .*section "full_load" has no "title"'),
    ('"gsrd_mpps": 0.46', '"gsrd_mpps": "n/a"', r':1: .*"gsrd_mpps" .* "n/a"')])
def test_damage_to_a_result_is_named(tmp_path, old, new, cause):
    text = json.dumps(results.read_history(OF_0_2_0)[0], indent=2)
    (tmp_path / "damaged").write_text(text.replace(old, new, 1))
    with pytest.raises(BadInput, match=cause.replace("LINE", str(text.count("\n") + 1))):
        results.read_history(tmp_path / "damaged")
