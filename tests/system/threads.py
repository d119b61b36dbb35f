"""A long test: the tests that use several threads, under ThreadSanitizer."""
import os
import subprocess
import sys

import pytest

from gsr.programs import SOURCE_ROOT

BUILD = "build-threads"
ENVIRONMENT = os.environ | {
    "CC": "clang", "GSR_SANITIZED_BUILD": BUILD,
    "TSAN_OPTIONS": f"suppressions={SOURCE_ROOT}/tests/system/threads.supp halt_on_error=1"}
pytestmark = [pytest.mark.xdist_group("threads"), pytest.mark.timeout(1800)]


def succeeds(*command):
    done = subprocess.run(command, cwd=SOURCE_ROOT, env=ENVIRONMENT, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-20000:]


@pytest.fixture(scope="module", autouse=True)
def build():
    """With that macro, DPDK's rings use atomics that the sanitizer understands."""
    succeeds("scripts/build", BUILD, "-Dtests=enabled", "-Doptimization=1", "-Db_sanitize=thread",
             "-Db_lundef=false", "-Dc_args=-DRTE_USE_C11_MEM_MODEL")


@pytest.mark.parametrize("program", ["test_publish", "test_egress"])
def test_unit(program):
    succeeds(f"{BUILD}/tests/unit/{program}")


@pytest.mark.parametrize("name", ["changes", "forwarding", "hardware", "memif", "operating",
                                  "port_changes", "upsets", "xdp", "host_routes"])
def test_system(name):
    succeeds(sys.executable, "-m", "pytest", "--exitfirst", f"tests/system/test_{name}.py")
