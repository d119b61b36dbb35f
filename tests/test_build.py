"""Runs the linters and the cmocka programs, so that one run counts everything."""
import os
import subprocess

import pytest

from gsr.programs import SOURCE_ROOT

UNIT_TESTS = sorted(path.stem for path in (SOURCE_ROOT / "tests/unit").glob("test_*.c"))


def succeeds(*command):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          errors="replace", env=os.environ | {"UBSAN_OPTIONS": "halt_on_error=1"})
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.mark.parametrize("linter", ["clang-tidy", "clang-format", "shellcheck", "flake8", "mypy"])
def test_lint(linter):
    succeeds(SOURCE_ROOT / "scripts/lint", linter)


@pytest.mark.parametrize("build", ["build", "build-sanitized"])
@pytest.mark.parametrize("program", UNIT_TESTS)
def test_unit(program, build):
    assert "PASSED" in succeeds(SOURCE_ROOT / build / "tests/unit" / program)
