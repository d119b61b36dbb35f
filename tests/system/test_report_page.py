"""An experiment's report, as a reader uses it in a real browser."""
import math
from xml.etree import ElementTree

import pytest

import runs
from browser import chromium
from gsr.lab.experiment import stored
from gsr.lab.experiment.page import render
from rig import eventually, run as run_program

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = '</script></pre></title><!--<b id="markup">&amp;\'$data'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("browser")) as started:
        yield started


@pytest.fixture
def read(browser, tmp_path):
    """Opens a run's report. It must raise no error, and ask for nothing but itself."""
    path = tmp_path / "report.html"

    def open_report(run, fragment="", **size):
        path.write_text(render(run))
        browser.open(path.as_uri() + fragment, **size)
        return browser
    yield open_report
    assert browser.complaints() == []
    assert browser.requests() == [path.as_uri()]


def hops(page, path):
    """Those that the map draws, each as its two routers and its link."""
    return page.each(f"[data-path={path}] [data-hop]", "it.dataset.hop")


def links(page, selector):
    return page.each(f"#map {selector}", "Number(it.dataset.link)")


def now(page):
    return float(page.each("#now")[0].removesuffix(" s"))


def test_the_slider_replays_a_path_through_every_kind_of_fault(read):
    page = read(runs.detour())
    for time, drawn, faults, told in [
        (4.999, ["1 2 0", "2 4 1"], [], ["Lisbon → Paris → Berlin"]),
        (5, ["1 2 0", "2 4 1"], ["dead link"],
         ["Black hole: Paris – Berlin is dead", "Lisbon → Paris → Berlin"]),
        (6.2, ["1 2 0"], ["no route"], ["Black hole: Paris has no route", "Lisbon → Paris"]),
        (6.7, ["1 2 0", "2 1 0"], ["loop"], ["Loop back to Lisbon", "Lisbon → Paris → Lisbon"]),
        (8, ["1 3 2", "3 4 3"], [], ["Lisbon → Rome → Berlin (link 1)"]),
        (12.5, ["1 3 2"], ["stopped"], ["Black hole: Rome is stopped", "Lisbon → Rome"]),
        (15.5, ["1 3 2", "3 4 3", "3 4 4"], [],
         ["2 equal paths:", "Lisbon → Rome → Berlin (link 1)", "Lisbon → Rome → Berlin (link 2)"]),
        (16.5, ["1 3 2", "3 4 3", "3 4 4"], ["dead link"],
         ["Black hole: Berlin – Rome (2) is dead", "Lisbon → Rome → Berlin (link 2)",
          "Arrives by:", "Lisbon → Rome → Berlin (link 1)"]),
        (0, ["1 2 0", "2 4 1"], [], ["Lisbon → Paris → Berlin", "Not sending at this time."]),
    ]:
        page.fill("#time", time)
        assert hops(page, "flow-0") == drawn, time
        assert set(page.each("[data-fault]", "it.dataset.fault")) == set(faults), time
        assert page.each("#flow-0 p") == told, time


def test_the_map_shows_load_dead_links_stopped_routers_and_parallel_links(read):
    page = read(runs.detour(), "#t=3")
    assert sorted(page.each("#map text[data-router]")) == ["5", "Berlin", "Lisbon", "Paris", "Rome"]
    colors = page.each("[data-link]", "it.getAttribute('stroke')")
    assert colors[0] == colors[1] != colors[2] == colors[3] != colors[4] != colors[0]
    middles = page.each("[data-link]", "(({x, y}) => [x, y])("
                        "it.getPointAtLength(it.getTotalLength() / 2))")
    assert math.dist(middles[3], middles[4]) > 15
    for time, dead, one_way, stopped in [(3, [], [], []), (12.5, [1], [], ["3"]),
                                         (15, [1], [3], []), (18, [], [3, 4], [])]:
        page.fill("#time", time)
        assert (links(page, ".dead"), links(page, ".dead-one-way")) == (dead, one_way)
        assert page.each(".stopped", "it.dataset.router") == stopped
    page.click("circle[data-router='5']")
    page.click("circle[data-router='4']")
    assert hops(page, "picked") == ["5 3 5", "3 4 3", "3 4 4"]
    page.fill("#source", 2)
    assert page.each("#picked p") == [
        "Black hole: Berlin – Rome (2) is dead", "Paris → Lisbon → Rome → Berlin (link 2)",
        "Arrives by:", "Paris → Lisbon → Rome → Berlin (link 1)"]


def test_keys_buttons_plots_and_tables_move_the_time(read):
    page = read(runs.detour(), "#t=4")
    for key, time in [("ArrowRight", 4.05), ("n", 5), ("n", 6), ("n", 6.5), ("n", 7), ("p", 6.5),
                      ("ArrowLeft", 6.45), ("p", 6)]:
        page.press("#time", key)
        assert now(page) == time, key
    page.click("#changes .seek")
    assert now(page) == 12
    mark = page.each(".events g:nth-child(2) > path", "it.getBBox().x")
    assert page.each(".cursor", "it.x1.baseVal.value") == pytest.approx(mark) and len(mark) == 4
    page.click("#plot-loss svg", across=0.25)
    assert 4 < now(page) < 5
    page.fill("#pace", 100)
    page.click("#play")
    eventually(lambda: now(page) == 20)
    assert page.each("#play") == ["Play"]


def test_a_flow_has_one_colour_and_plots_save_as_svg_with_units(read):
    page = read(runs.detour())
    colors = page.each("[data-path=flow-0], :is(#plot-rate, #plot-loss, #plot-delay) .line"
                       ":nth-child(1 of .line)", "getComputedStyle(it).stroke")
    colors += page.each("#flow-0 .swatch, [data-flow='0']", "getComputedStyle(it).backgroundColor")
    assert len(colors) == 6 and len(set(colors)) == 1
    assert page.each("#plot-loss .line") == ["Lisbon → Berlin"]  # TCP has no such count
    for name, axis, highest in [("rate", "Rate (Mbit/s)", "4"), ("loss", "Loss (packets/s)", "250"),
                                ("delay", "Delay (ms)", "20"), ("load", "Load (Mbit/s)", "4")]:
        saved = ElementTree.parse(page.download(f"#plot-{name} button")).getroot()
        texts = [each.text for each in saved.iterfind(".//{http://www.w3.org/2000/svg}text")]
        assert {axis, "Time (s)", "linkdying (2,4)"} <= set(texts)
        assert texts[texts.index("0", 1) - 1] == highest
    page.click("#flow-0 input")
    assert page.each("#plot-rate .line") == ["Berlin → Rome"] and not hops(page, "flow-0")


def test_the_summary_tables_and_logs_fit_a_phone(read):
    page = read(runs.detour() | {"interrupted": True, "warnings": ["Events ran late."]}, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    interrupted, warning, summary = page.each("#summary p")
    assert "interrupted at 20.00" in interrupted and warning == "Warning: Events ran late."
    for words in ["converged 2 s after “linkdying (2,4)”", "the simulator took 1.95 s",
                  "did not converge after “routerstop 3”", "lost 400 of 3,400 packets (11.8%)",
                  "Lisbon → Berlin: 2 s, from 5.00 s"]:
        assert words in summary.replace("\xa0", " ")
    assert page.each("#changes td") == ["5.00\xa0s", "2\xa0s", "1.95\xa0s",
                                        "12.00\xa0s", "did not converge", "300\xa0ms"]
    assert page.each("#links td")[:2] == ["400\xa0µs", "10\xa0Mbit/s"]
    assert len(page.each("#map text[data-router]")) == 5
    page.fill("#log-level", "warning")
    assert page.each("#log-lines td") == ["6.000 s", "Paris", "warning", "neighbor 4 is down"]


def test_hosts_packets_a_cold_start_and_a_faster_clock(read):
    packet = {"time_s": 6, "source": 1, "destination": 4, "fate": "no_route", "path": [1, 2],
              "simulated_fate": "link_down", "simulated_path": [1, 2]}
    run = runs.detour() | {"speed": 10, "packets": [packet, packet | {"fate": "link_down"}]}
    run["cold_start"] = run["changes"][0] | {"time_s": 0, "converged_after_s": 0.25}
    run["flows"][0]["destination_host"] = run["commands"][0]["host"] = MARKUP
    page = read(run)
    summary = page.each("#summary p")[0]
    assert "cold start, routes converged in 250" in summary and "10 times real time" in summary
    assert "Of 2 xmit packets, 0 arrived, and 1 fared as simulated" in summary
    assert page.each("#changes tbody th")[0] == "Cold start"
    assert page.each("#flows tbody th")[0] == f"Lisbon → {MARKUP}"
    assert f"at {MARKUP}" in page.each("summary")[0]
    assert page.each("#packets td:last-child") == ["link down: Lisbon → Paris", "the same"]
    assert "2000" in page.each("#plot-loss text")  # 100 packets in each real 50 ms


def test_the_text_of_users_stays_text(read):
    run = runs.detour() | {"scenario": MARKUP + "\udcff", "command": MARKUP, "warnings": [MARKUP]}
    run["routers"][0]["name"] = MARKUP
    run["routers"][3]["name"] = "東京\x1b"
    run["commands"][0] |= {"command": MARKUP, "output": "\n" + MARKUP}
    for record in (run["logs"][0], run["events"][1], run["changes"][0]):
        record["text"] = MARKUP
    page = read(run, "#t=5")
    assert page.each("#markup") == []
    for selector in ["title", "h1", "header code", ".caution", "#flows th", "#changes th",
                     "#links th", "summary", "#log-lines td", "#flow-0 p", "#last-event",
                     "#source option", "#map title"]:
        assert any(MARKUP in text for text in page.each(selector)), selector
    assert page.each("pre") == ["\n" + MARKUP]
    saved = "".join(ElementTree.parse(page.download("#save-map")).getroot().itertext())
    assert MARKUP in saved and "東京" in saved


def test_200_routers_with_100000_route_changes_and_no_flows(read):
    page = read(runs.grid())
    assert len(hops(page, "picked")) == 28
    page.fill("#time", 11)
    assert page.each("#picked p")[0] == f"{math.comb(28, 9):,} equal paths, among them:"
    assert len(hops(page, "picked")) == 370
    assert page.each("#log-count") == ["Lines shown: 200 of 20,000"]
    page.fill("#log-search", "LINE 19999")
    assert page.each("#log-lines td") == ["19.999 s", "200", "info", "line 19999"]
    (before,) = page.each("[data-link='0']", "it.getTotalLength()")
    page.click("#zoom-in")
    assert page.each("[data-link='0']", "it.getTotalLength()")[0] > 1.9 * before
    (place,) = page.each("circle[data-router='1']", "it.cx.baseVal.value")
    page.drag("#map rect:last-of-type", 30)
    assert page.each("circle[data-router='1']", "it.cx.baseVal.value") == [
        pytest.approx(place + 30, abs=0.1)]


def test_the_report_of_a_real_run_shows_a_link_that_died_one_way(read, lab_directory, tmp_path):
    """The routers never notice the fault, so nothing depends on how fast they are."""
    (tmp_path / "net.conf").write_text("""[nodes]\n1 name "Den Haag"\n2 3
        [links]\n(1,2) delay 1ms weight 1\n(2,3) delay 1ms weight 1\n(2,3) delay 1ms weight 5
        [settings]\nall: profile = fast\nall: neighbor-timeout = 1000
        [events]\n0 flow (1,3) 100k for 1\n0.5 linkdying (2,3,1) oneway\n1 end""")
    done = run_program("gsr-lab", "run", tmp_path / "net.conf", "--output", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    run = stored.load(tmp_path / "out/run.json")
    assert (tmp_path / "out/report.html").read_text() == render(run)
    page = read(run, "#t=0")
    assert hops(page, "flow-0") == ["1 2 0", "2 3 1"] and not page.each("[data-fault]")
    page.click("#changes .seek")
    assert links(page, ".dead-one-way") == [1]
    assert page.each("#flow-0 .bad") == ["Black hole: 2 – 3 (1) is dead"]


def test_one_router_in_a_run_that_ended_at_once(read):
    page = read(runs.run_of([runs.router(0)], [], duration_s=0, interrupted=True))
    assert page.each("#map text[data-router]") == page.each("#picked p") == ["0"]
