"""Names, link values, settings, hosts, and the events that are for gsr-lab."""
import json

import pytest

from gsr.lab.names import key_of
from gsr.programs import SOURCE_ROOT
from simulator import EVERYTHING, SAVED_AS, attempt, refusal, sim, summary

PAUL = 'St. "Paul" #1 \\'


def test_every_kind_of_line_as_json(write):
    found = summary("check", write(EVERYTHING))
    assert [event.pop("line") for event in found["events"]] == list(range(2, 11))
    assert found.pop("events") == [
        {"time": 10, "type": "linkdying", "a": 1, "b": 2, "link": 0, "text": "linkdying (1,2,1)"},
        {"time": 10, "type": "linkdying", "a": 2, "b": 1, "link": 2, "oneway": True,
         "text": "linkdying (2,1) oneway"},
        {"time": 11, "type": "linkcomingup", "a": 2, "b": 1, "link": 2, "oneway": True,
         "jitter": 0.001, "queue": 5, "rate": 1500000,
         "text": "linkcomingup (2,1,2) jitter 0.001 rate 1.5M queue 5 oneway"},
        {"time": 12, "type": "changedelay", "a": 4, "b": 2, "link": 1, "oneway": True,
         "delay": 0.00025, "text": 'changedelay ("New York",2) 0.00025 oneway'},
        {"time": 5, "type": "flow", "source": 1, "destination": 4, "rate": 2000000, "duration": 20,
         "text": 'flow (1,"New York") 2M for 20'},
        {"time": 5, "type": "flow", "source": 4, "source_host": "web", "destination": 3,
         "tcp": True, "duration": 0.5, "text": r'flow (web,"St. \"Paul\" #1 \\") tcp for 0.5'},
        {"time": 8, "type": "exec", "node": 4, "host": "web",
         "command": """echo "a  b" '#' it's # all of it""",
         "text": """exec web echo "a  b" '#' it's # all of it"""},
        {"time": 9, "type": "routerstop", "node": 3, "text": r'routerstop "St. \"Paul\" #1 \\"'},
        {"time": 20, "type": "end", "text": "end"}]
    assert found == {
        "format_version": 1, "nodes": [1, 2, 3, 4], "end": 20, "seed": 7,
        "settings": ["profile=fast"],
        "routers": [{"id": 3, "name": PAUL},
                    {"id": 4, "name": "New York", "latitude": 40.71, "longitude": -74.01,
                     "settings": ["hop-limit=8", "route=9:0,02:00:00:00:00:01"]}],
        "links": [
            {"a": 1, "b": 2, "a_port": 0, "b_port": 0, "delay": 0.0004, "loss": 0.01,
             "rate": 20000000, "jitter": 0.0001, "queue": 64, "weight": 10},
            {"a": 4, "b": 2, "a_port": 0, "b_port": 1, "delay": 0.005, "loss": 0, "rate": 1000000,
             "back": {"delay": 0.02, "rate": 0}},
            {"a": 2, "b": 1, "a_port": 2, "b_port": 1, "delay": 0.001, "loss": 0},
            {"a": 3, "b": 4, "a_port": 0, "b_port": 1, "delay": 0.1, "loss": 0}],
        "hosts": [{"name": "web", "router": 4, "subnet": "10.0.4.0/24"}],
        "outside": [{"interface": "tap7", "router": 1},
                    {"interface": "tap8", "router": 2, "subnet": "10.0.2.0/24"}]}


def test_an_events_text_reads_back_as_the_same_event(write):
    found = summary("check", write(EVERYTHING))
    lines = "".join(f"{event['time']} {event['text']}\n" for event in found["events"])
    again = "[events]\n" + lines + EVERYTHING[EVERYTHING.index("[nodes]"):]
    assert summary("check", write(again)) == found


@pytest.mark.parametrize("form", ["crlf", "utf16", "indented"])
def test_it_reads_the_same_however_it_was_saved(write, form):
    assert sim("check", write(SAVED_AS[form](EVERYTHING))) == sim("check", write(EVERYTHING))


def test_the_manuals_examples_are_valid(write):
    blocks = (SOURCE_ROOT / "docs/scenarios.md").read_text().split("```")[1::2]
    network, settings, hosts, programs = [block for block in blocks if block.startswith("\n[")]
    assert '"command": "./router ' in sim("check", write(network + programs))
    found = summary(write(network + settings.replace("all: profile = fast", "") + hosts), "LS")
    assert found["data"][0]["path"] == [1, 2, 3, 4] and found["seed"] == 7


@pytest.mark.parametrize("one, other", [
    ("New York", "new_york"), ("Köln", "köln"), ("Öland", "öland"), ("R-1", "r 1"), ("a1", "a2"),
    ("東京", "東 京"), ("Köln", "Koln")])
def test_names_are_the_same_exactly_when_gsr_lab_takes_them_to_be(write, one, other):
    done = attempt("check", write(f'[nodes]\n1 name "{one}"\n2 name "{other}"'))
    assert done.returncode == (2 if key_of(one) == key_of(other) else 0)


@pytest.mark.parametrize("text", ["0.4ms", "400us", "400µs", "400μs", "400 US", "0.0004", "4e-4s"])
def test_a_delay_keeps_its_microseconds(write, text):
    done = attempt("check", write(f"[nodes]\n1 2\n[links]\n(1,2) delay {text} jitter {text}"))
    link = json.loads(done.stdout)["links"][0]
    assert (link["delay"], link["jitter"], done.stderr) == (0.0004, 0.0004, "")


@pytest.mark.parametrize("arguments", ["check FILE", "FILE DV"])
def test_rounding_is_never_silent(write, arguments):
    path = write("[nodes]\n1 2\n[links]\n(1,2) delay 0.4us\n(1,2) jitter 1.5us\n"
                 "[events]\n0.30000000000000004 xmit (1,2)\n0.0004 end")
    done = attempt(*arguments.replace("FILE", str(path)).split())
    delays, times = done.stderr.splitlines()
    assert done.returncode == 0
    assert f"{path}:4: a delay or jitter is rounded to the microsecond, like 1 more" in delays
    assert f"{path}:8: an event's time is rounded to the millisecond;" in times


def test_a_flag_that_would_be_rounded_to_nothing_is_refused(write):
    assert "rounded to 0" in refusal("generate", "line", 2, "--delay", "0.4us")
    assert "(1,2) delay 0.0004 " in sim("generate", "line", 2, "--delay", "0.4ms")


NETWORK = """[nodes]
1 2
3 name Paris
[links]
(1,2)
(2,1)
[settings]
seed 1
1: max-paths = 2
[hosts]
host web router 1 subnet 10.0.0.0/16
outside tap0 router 1
"""


@pytest.mark.parametrize("section, line, cause", [
    ("nodes", "4 name New York", "a name with spaces needs quotes"),
    ("nodes", '4 name "New York', "lacks its closing quote"),
    ("nodes", "4 name", "the name is missing"),
    ("nodes", "4 Rome", "as in 4 name Paris"),
    ("nodes", "4 5 name Rome", "a line of its own"),
    ("nodes", "4 name PARIS!", 'taken by router 3, as "Paris"'),
    ("nodes", "4 name 1-2", "put a letter in it"),
    ("nodes", "4 name All", "stands for every router"),
    ("nodes", '4 name "a\x1bb"', "control code"),
    ("nodes", "4 name " + "x" * 256, "longer than 255 bytes"),
    ("nodes", "4 latitude 91", 'bad latitude: "91" is not a number from -90 to 90'),
    ("nodes", "4 longitude 1 longitude 2", "twice"),
    ("links", "(1,Rome)", 'no router is named "Rome"'),
    ("links", "(1,web)", "is a host"),
    ("links", "(Paris,3)", "to itself"),
    ("links", "(1,2,1)", "only an event on a link"),
    ("links", "(1,2) weight 0", "from 1 to 65534"),
    ("links", "(1,2) weight 1.5", "not a whole number"),
    ("links", "(1,2) queue 0", "bad queue"),
    ("links", "(1,2) jitter 3min", 'bad jitter: "3min" is not a time'),
    ("links", "(1,2) delay 400ns", "write it as in 0.5, 20ms or 400us"),
    ("links", "(1,2) back", 'no value follows "back"'),
    ("links", "(1,2) back weight 3", 'put it before "back"'),
    ("links", "(1,2) back delay 1 back delay 2", "twice"),
    ("links", "(1,2) oneway", '"oneway" is unknown'),
    ("links", "1: hop-limit = 3", "put [settings] above it"),
    ("events", "host db router 1 subnet 10.1.0.0/24", "put [hosts] above it"),
    ("settings", "5 end", "put [events] above it"),
    ("settings", "seed 2", "twice"),
    ("settings", "all: seed = 2", 'as in "seed 7"'),
    ("settings", "profile = fast", '"all: profile = fast"'),
    ("settings", "1: hop-limit 8", "is not a setting"),
    ("settings", "1: hop-limit = 256", 'hop-limit: "256" is not a whole number'),
    ("settings", "1: MAX_PATHS = 3", "set on line 9 already"),
    ("settings", "9: mtu = 9000", "node 9 is not declared"),
    ("hosts", "server db", "use host or outside"),
    ("hosts", "host db router 1", "db has no subnet"),
    ("hosts", "outside tap1", "tap1 has no router"),
    ("hosts", "outside tap0 router 2", "joined to router 1 already"),
    ("hosts", "outside an-overlong-name router 2", "up to 15 letters"),
    ("hosts", "host ../db router 1 subnet 10.1.0.0/24", "cannot name a host"),
    ("hosts", "host paris router 1 subnet 10.1.0.0/24", "taken by router 3"),
    ("hosts", "host db router 9 subnet 10.1.0.0/24", "node 9 is not declared"),
    ("hosts", "host db router 1 subnet 10.1.0.0", "not an IPv4 subnet"),
    ("hosts", "host db router 1 subnet 10.1.0.1/24", "write 10.1.0.0/24"),
    ("hosts", "host db router 1 subnet 10.1.0.0/31", "from 1 to 30"),
    ("hosts", "host db router 1 subnet 127.0.0.0/24", "loopback"),
    ("hosts", "host db router 2 subnet 10.0.9.0/24", "overlaps that of web"),
    ("events", "1 linkdying (1,2,3)", "count from 1 to 2"),
    ("events", "1 linkdying (1,2,0)", "bad number of a parallel link"),
    ("events", "1 linkdying (1,2) carrier oneway", "both directions"),
    ("events", "1 linkcomingup (1,2) weight 3", '"weight" is unknown'),
    ("events", "1 xmit (web,2)", "only flow and exec"),
    ("events", "1 flow (1,db) 2M for 1", 'no router or host is named "db"'),
    ("events", "1 flow (1,9) 2M for 1", "node 9 is not declared"),
    ("events", "1 flow (3,Paris) 2M for 1", "two different ends"),
    ("events", "1 flow (1,2) none for 1", "neither tcp nor a rate"),
    ("events", "1 flow (1,2) 2M", '"for" must follow'),
    ("events", "1 flow (1,2) tcp for 0", "lasts no time"),
    ("events", "1 exec 1 # nothing", "the command is missing"),
    ("events", "1 exec ping 2", 'no router or host is named "ping"'),
])
def test_a_mistake_gets_file_line_and_cause(write, section, line, cause):
    path = write(f"{NETWORK}[{section}]\n{line}\n")
    message = refusal("check", path)
    assert f"{path}:14: " in message and cause in message
