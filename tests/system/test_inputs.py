"""Settings and standard input as people type them, and their text kept as text."""
import json
import os
import re
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from gsr.namespaces import add_veth, ip
from gsr.programs import SOURCE_ROOT, built, output_of, system
from rig import SANITIZED, run
from simulator import SAVED_AS

PROFILES = ["classic", "fast", "rip", "incremental"]


def manual_rows(heading):
    text = (SOURCE_ROOT / "docs/configuration.md").read_text()
    lines = [line for table in text.split("\n\n") if table.startswith(heading)
             for line in table.splitlines()[2:]]
    return [[cell.strip().replace("`", "") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
            for line in lines]


def started_with(rig, id, lines):
    settings = rig.directory / "settings"
    settings.write_text("\n".join(["port = af_packet:r0", *lines]))
    router = rig.start(id, config=settings)
    state = (router.show("settings"), router.show("routes"), len(router.show("workers")),
             router.show("ports")[0]["role"], router.show("status")["buffers"], ip("link show"))
    router.stop()
    return state


@pytest.mark.parametrize("column, profile", enumerate(PROFILES, 1))
def test_every_default_as_the_manual_spells_it_is_the_default(rig, column, profile):
    add_veth("r0", "p0")
    lines = [f"{key} = {value}" for key, value, _ in manual_rows("| Key | Default |")
             if value != "required" and key != "socket"]
    lines += [f"{row[0]} = {row[column]}" for row in manual_rows("| Key | `classic` |")
              if row[column]]
    lines += [f"{key} = {value.removesuffix(' in gsrd, 0 in gsr-sim')}"
              for key, value, _ in manual_rows("| Key | In every profile |") if value]
    assert len(lines) > 45 and {"host = none", "lsdb-limit = 2,000,000"} < set(lines)
    assert (started_with(rig, 1, [f"profile = {profile}", *lines])
            == started_with(rig, 2, [f"profile = {profile}"]))


def test_the_default_socket_may_be_spelled_out(rig):
    add_veth("r0", "p0")
    output_of("unshare", "--mount", "sh", "-c", """mount -t tmpfs none /run
        "$0" --id 1 --port af_packet:r0 --telemetry no --socket /run/gsr/gsrd.sock &
        until "$1" show status; do kill -0 $! || exit; sleep 0.05; done; kill $!; wait $!""",
              built("gsrd"), built("gsrctl"))


def test_a_name_that_may_hold_a_comment_gets_a_warning(tmp_path):
    (tmp_path / "settings").write_text('id = 1#one\nport = tap:a#b\nport = "tap:c#d"#quoted\n')
    done = run("gsrd", "--check", tmp_path / "settings")
    assert done.returncode == 0 and done.stderr.count("\n") == 1
    assert ':2: warning: "#b" is taken as part of the name' in done.stderr


def fed(text, form, program, *arguments):
    done = subprocess.run([SANITIZED / program, *map(str, arguments)], input=SAVED_AS[form](text),
                          capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode()


def test_standard_input_reads_the_same_however_it_was_saved(rig):
    router, _ = rig.surround(None)
    for number, form in enumerate(SAVED_AS, 10):
        printed = fed(f"route add {number}:0 # why\n# a comment\n\nprt\nroute\u00a0del {number}\n",
                      form, "gsrctl", "--socket", router.path)
        assert printed == f"{number}, 0, -\n"
        results = fed("count=3 rate=1k\n# a comment\ncount=5 # more\n", form, "gsr-pktgen",
                      "--port=af_packet:p0", "--dest=1", "--drain=0", "--trials", "--quiet")
        assert [json.loads(line)["sent"] for line in results.splitlines()] == [3, 5]


def test_standard_input_that_is_no_text_is_refused(rig):
    with open("/dev/zero") as endless:
        done = run("gsrctl", stdin=endless)
    assert done.returncode == 2 and "standard input: a line is longer than" in done.stderr


@pytest.mark.parametrize("command", [
    "gsrd --id 1 --port tap:a --ping-interval 0,5", "gsr-pktgen --port tap:a --rate 1,5M",
    "gsr-sim generate line 3 --loss 0,5", "gsr-lab wait --timeout 0,5"])
def test_a_decimal_comma_is_named(command):
    done = run(*command.split())
    assert done.returncode == 2 and "has a comma; write a decimal point" in done.stderr


def test_completion_runs_no_interfaces_name(rig):
    name = "$(id>ran)"
    subprocess.run([system("ip"), "link", "add", name, "type", "bridge"], check=True)
    offered = output_of("unshare", "--mount", "bash", "-c", """mount -t sysfs none /sys; cd "$1"
        source "$0"; COMP_WORDS=(gsrd --port ""); COMP_CWORD=2; _gsr gsrd "" --port
        eval "printf '%s\\\\n' ${COMPREPLY[*]}" """, SOURCE_ROOT / "packaging/completion.bash",
                        rig.directory)
    assert name in offered.splitlines() and not (rig.directory / "ran").exists()


def test_tables_print_no_escapes_from_names(rig):
    router = rig.start(1, port="tap:a\x1b[2J\x9b")
    assert "tap:a?[2J??" in router.ctl("show", "ports").stdout


def test_a_socket_that_another_user_planted_is_refused():
    with tempfile.TemporaryDirectory() as directory, socket.socket(socket.AF_UNIX) as planted:
        path = Path(directory, "gsrd.sock")
        path.parent.chmod(0o1777)
        planted.bind(str(path))
        planted.listen()
        os.chown(path, 65534, 65534)
        for done in (run("gsrctl", "--socket", path, "send", 1, "secret"),
                     run("gsrd", "--id=1", "--port=af_packet:nosuch0", "--socket", path)):
            assert done.returncode == 1 and "belongs to another user (65534)" in done.stderr
        assert planted.accept()[0].recv(100) == b"" and path.exists()
