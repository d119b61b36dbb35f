"""Other people's files. Each rule that they exercise also has a test input of our own."""
import pytest

from simulator import LONG, refusal, sim, summary

FAULTY = {"009.conf": ':24: "(1.4)" is not a pair', "052.conf": ':21: a stray number, "525"',
          "076.conf": ":13: link (3,4) is not declared"}
LARGE = {"022.conf": 700, "065.conf": 20000}


def data_lines(trace):
    return [line for line in trace.splitlines() if line.endswith("DATA")]


@pytest.mark.parametrize("name", ["simpletest1", "simpletest2", "simpletest3"])
def test_the_course_traces_match(corpus, name):
    path = corpus / "course" / name
    assert sim(path, "DV") == path.with_suffix(".out").read_bytes().decode()
    assert data_lines(sim(path, "LS")) == data_lines(path.with_suffix(".out.LS").read_text())


@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_every_scenario_runs_or_is_refused_with_its_mistake(corpus, protocol):
    for path in sorted((corpus / "scenarios").iterdir()):
        if path.name in FAULTY:
            assert path.name + FAULTY[path.name] in refusal(path, protocol)
            continue
        end = summary("check", path, fast=True)["end"] or 1000
        end = end if LONG else LARGE.get(path.name, end)
        assert summary(path, protocol, "--end", end, fast=True)["end"] == end, path


def test_every_console_file_reaches_all_its_networks(corpus):
    for path in sorted((corpus / "infile").iterdir()):
        lines = [line.split() for line in path.read_text("utf-8-sig").splitlines()]
        routers = [words[:2] for words in lines if len(words) > 1 and "." in words[1]]
        rows = sim("console", path, input=f"C\nP {routers[0][0]}\nQ\n").splitlines()
        assert {row.split(", ")[0] for row in rows} == {name for _, name in routers[1:]}, path
