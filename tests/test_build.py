"""Runs the linters and the cmocka programs, so that one run counts everything."""
import os
import re
import subprocess

import pytest

from gsr.programs import SOURCE_ROOT

UNIT_TESTS = sorted(path.stem for path in (SOURCE_ROOT / "tests/unit").glob("test_*.c"))


def succeeds(*command):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          errors="replace", env=os.environ | {"UBSAN_OPTIONS": "halt_on_error=1"})
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.mark.timeout(0)
def test_clang_tidy():
    """It takes minutes, so it gets the time that the other tests spend waiting. A busy machine
    leaves it none, so the limit is on the CPU time of each process and not on the clock."""
    succeeds("prlimit", "--cpu=600", "chrt", "--idle", "0", SOURCE_ROOT / "scripts/lint",
             "clang-tidy")


@pytest.mark.parametrize("linter", ["clang-format", "shellcheck", "flake8", "mypy", "includes"])
def test_lint(linter):
    succeeds(SOURCE_ROOT / "scripts/lint", linter)


@pytest.mark.parametrize("files, fault", [
    ({"common/a.c": "common/b.h", "common/b.c": "common/a.h"}, "include each other"),
    ({"dataplane/worker/a.c": "dataplane/manage/state.h"}, "may not include"),
    ({"control/daemon/router/a.c": "control/daemon/observe/show.h"}, "may not include"),
    ({"control/daemon/observe/a.c": "control/daemon/router/ports.h"}, "may not include")])
def test_the_include_check_finds_faults(tmp_path, files, fault):
    for name, header in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f'#include "{header}"\n')
    done = subprocess.run([SOURCE_ROOT / "scripts/check-includes", tmp_path], capture_output=True)
    assert done.returncode == 1 and fault.encode() in done.stderr


def test_no_two_of_gsrds_libraries_define_one_name():
    """The linker would take the first in silence."""
    libraries = [path for top in ("common", "control/routing", "control/daemon", "dataplane")
                 for path in (SOURCE_ROOT / "build" / top).glob("*.a")]
    names = re.findall(r"(?m)^\w+ [TDBR] (\w+)$", succeeds("nm", "--defined-only", *libraries))
    assert len(names) > 300 and [name for name in set(names) if names.count(name) > 1] == []


@pytest.mark.parametrize("build", ["build", "build-sanitized"])
@pytest.mark.parametrize("program", UNIT_TESTS)
def test_unit(program, build):
    assert "PASSED" in succeeds(SOURCE_ROOT / build / "tests/unit" / program)
