"""Classes from the course, from their folders to a verdict and a lab. These are long tests."""
import json
import subprocess

import pytest

from courses import adapt, small_class, whole_router
from gsr.programs import SOURCE_ROOT, built
from manual import Shell, commands
from rig import eventually, run

SAYS_42 = {"before": "int answer();", "init": 'printf("%d\\n", answer()); exit(0);'}
ANSWER = "int answer() { return 42; }\n"


def contents(folder):
    return {path: path.lstat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


@pytest.mark.parametrize("files", [
    {"a.cpp": '#include <optional>\nint answer() { return *std::optional(42); }'},
    {"a.cc": '#include "global.h"\n'
             'int answer() { int n = 42; return make_pair<int, int>(n, n).first; }'},
    {"-a b.cc": ANSWER + "// int main() {}\n#ifdef TEST\nint main() {}\n#endif\n"},
    {"a.cc": '#include "parts/b.cc"\n', "parts/b.cc": '#include "../Node.h"\n' + ANSWER},
    {"a.cc": ANSWER, "a_old.cc": "#error old", "Makefile": "OBJS = RoutingProtocolImpl.o a.o\n"},
    {"a.cc": ANSWER, "Makefile": "OBJS = Node.o RoutingProtocolImpl.o\n"},
], ids=["c++17", "c++98", "self-test", "included", "makefile", "outdated-makefile"])
def test_the_right_files_are_compiled_and_the_folder_is_not_written_to(tmp_path, files):
    folder = small_class(tmp_path, **SAYS_42, files=files)
    before = contents(folder)
    assert subprocess.check_output([adapt(folder), "--id=1"], timeout=30) == b"42\n"
    assert contents(folder) == before


@pytest.mark.parametrize("parts, words", [
    ({"init": "prots++;"}, ["\nRoutingProtocolImpl.cc:4:", "error: 'prots' was not declared"]),
    (SAYS_42, ["undefined reference to `answer()'"]),
    ({"init": "id = TIMEOUT;", "files": {"global.h": "#define TIMEOUT 15\n"}},
     ["error: 'TIMEOUT' was not declared", "only your global.h has TIMEOUT"]),
], ids=["compiler", "linker", "additions"])
def test_a_class_that_does_not_build_is_refused_in_the_compilers_words(tmp_path, parts, words):
    done = run("gsr-lab", "adapt", small_class(tmp_path, **parts), "-o", tmp_path / "router")
    assert done.returncode == 2 and not (tmp_path / "router").exists()
    assert all(part in "\n" + done.stderr for part in words), done.stderr


def check(folder, *flags):
    """On a busy machine, the checker slows down and may take minutes."""
    done = subprocess.run([built("gsr-lab"), "check", "--course", folder, "--json", "-o",
                           folder.parent, *flags], capture_output=True, text=True, timeout=900)
    assert done.returncode in (0, 1), done.stderr
    return done.returncode, {rule["name"]: rule for rule in json.loads(done.stdout)["rules"]}


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_our_class_passes_every_rule(tmp_path, protocol):
    status, rules = check(whole_router(tmp_path), "--protocol", protocol)
    assert [rule for rule in rules.values() if not rule["passed"]] == []
    assert status == 0 and len(rules) > 15


def test_a_class_without_poison_reverse_fails_that_rule(tmp_path):
    folder = whole_router(tmp_path)
    source = folder / "engines/distance_vector.cpp"
    source.write_text(source.read_text().replace("is_back ?", "false ?"))
    status, rules = check(folder)
    assert status == 1 and rules["poison-reverse"]["verdict"] == "failed"


def test_the_verdict_on_a_crash_has_the_signal_and_the_handler(tmp_path):
    status, rules = check(small_class(tmp_path, init="sys->set_alarm(this, 500, NULL);",
                                      alarm="*(int *)data = 1;"))
    assert status == 1
    assert "SIGSEGV in handle_alarm(), at 500 ms" in rules["keeps-running"]["came"]


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_our_class_routes_beside_gsrd(tmp_path, lab, protocol):
    """Its link to 3 is the only short way there, and router 4 is the way round."""
    command = (f"{adapt(whole_router(tmp_path))} "
               "--id {id} --protocol {protocol} --speed {speed} {ports}")
    net = lab("[nodes]\n1 2 3 4\n[links]\n(1,2) delay 0.001\n(2,3) delay 0.001\n"
              "(1,4) delay 0.2\n(4,3) delay 0.2\n[events]\n",
              protocol=protocol, speed=5, router=f"2={command}")
    eventually(lambda: net.path(1, 3) == [1, 2, 3])
    eventually(lambda: net.attempt("exec", 1, "--", "ping", "-c1", "-W1",
                                   "198.18.0.3").returncode == 0)
    net.router(1).ask("send", 2, "hello")
    eventually(lambda: "DATA from 1 has arrived" in net.do("logs", 2))
    net.do("link", 2, 3, "down")
    eventually(lambda: net.attempt("path", 2, 3).stdout.split() == "2 -> 1 -> 4 -> 3".split(), 90)


def test_the_manuals_commands_work_as_typed(rig):
    """They are gsr-lab check, adapt and up."""
    whole_router(rig.directory).rename(rig.directory / "project3")
    (rig.directory / "docs").symlink_to(SOURCE_ROOT / "docs")
    shell = Shell(rig.stack, rig.directory)
    typed = commands("course-routers.md", "run by tests/system/adapted_routers.py")
    assert len(typed) == 3
    for command in typed:
        shell.type(command)
