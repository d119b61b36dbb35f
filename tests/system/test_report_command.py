"""gsr-lab report, and where the report's map puts routers."""
import itertools
import json

import pytest

import runs
from gsr.command import BadInput
from gsr.lab.experiment import stored
from gsr.lab.experiment.page import render
from gsr.lab.experiment.report.layout import lay_out
from rig import run


def test_report_writes_the_page_again_and_spares_it_when_the_results_are_bad(tmp_path):
    results, page = tmp_path / "run.json", tmp_path / "report.html"
    results.write_text(json.dumps(runs.detour() | {"a_later_key": 1}))
    assert run("gsr-lab", "report", results).stdout == f"Wrote {page}\n"
    assert page.read_text() == render(runs.detour())
    for output, cause in [(results, "would overwrite"), (tmp_path / "no/page", "No such file")]:
        refused = run("gsr-lab", "report", tmp_path, "--output", output)
        assert refused.returncode == 2 and cause in refused.stderr
    results.write_text(json.dumps({"format_version": 2}))
    refused = run("gsr-lab", "report", results)
    assert refused.returncode == 2 and "format version 2" in refused.stderr
    assert "use a newer gsr-lab" in refused.stderr
    assert page.read_text() == render(runs.detour())


def spoiled(old, new):
    text = json.dumps(runs.detour())
    assert old in text
    return text.replace(old, new, 1).encode()


@pytest.mark.parametrize("content, cause", [
    (None, "No such file"),
    (b"", "not JSON"),
    (b"\x1f\x8b\x08\xff", "not JSON"),
    (b"[" * 100_000, "not JSON"),
    (json.dumps(runs.detour()).encode()[:900], "cut short"),
    (b"[1]", "does not hold the results of a run"),
    (b'{"format_version": 1, "nodes": [1]}', "is missing"),
    (spoiled('"lost": 400', '"lost": "400"'), ".flows[0].lost is not a whole number"),
    (spoiled('"duration_s": 20', '"duration_s": NaN'), ".duration_s is out of range"),
    (spoiled('"duration_s": 20', '"duration_s": null'), ".duration_s is not a number"),
    (spoiled('"udp"', '"quic"'), '.flows[0].protocol is not "udp" or "tcp"'),
    (spoiled('"warnings": []', '"warnings": {}'), ".warnings is not a list"),
    (spoiled('"id": 2', '"id": 1'), "has an id twice"),
    (spoiled('"b": 2', '"b": 9'), ".links[0] names router 9"),
    (spoiled('"link": 1', '"link": -1'), ".events[1] names link -1"),
    (spoiled('"next_hops": [2]', '"next_hops": [9]'), "do not lead to its next hops"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_damaged_results_are_refused_with_the_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "run.json").write_bytes(content)
    with pytest.raises(BadInput) as refusal:
        stored.load(tmp_path / "run.json")
    assert cause in str(refusal.value) and "gsr-lab run --output" in str(refusal.value)


def test_places_across_the_date_line_shared_and_missing():
    places = [(35.7, 139.7), (21.3, -157.9), (47.6, -122.3), (47.6, -122.3), (), (), ()]
    at = lay_out(runs.run_of(
        [runs.router(id, None, *place) for id, place in enumerate(places)],
        [runs.link(*ends) for ends in [(0, 1), (1, 2), (2, 3), (1, 4), (4, 5)]])).points
    assert at[0].real < at[1].real < at[2].real and at[2].imag < at[0].imag < at[1].imag
    assert abs(at[2] - at[3]) < 0.03 and abs(at[4] - at[1]) < 0.15 and abs(at[5] - at[4]) < 0.15
    assert len(at) == 7
    assert all(abs(one - other) > 0.01 for one, other in itertools.combinations(at.values(), 2))


def test_without_places_graphviz_lays_out_the_map_if_it_is_installed(monkeypatch):
    line = runs.run_of([runs.router(id) for id in range(4)],
                       [runs.link(*ends) for ends in [(0, 2), (2, 1), (1, 3)]])
    at = lay_out(line).points
    assert sorted(at, key=lambda id: at[id].real) in ([0, 2, 1, 3], [3, 1, 2, 0])
    monkeypatch.setenv("PATH", "/nonexistent")
    without = lay_out(line)
    assert len(set(without.points.values())) == 4 and "install Graphviz" in without.caption
