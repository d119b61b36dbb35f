"""Classes from the course, from their folders to a verdict and a lab. These are long tests."""
import subprocess

import pytest

from courses import adapt, small_class
from rig import run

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
