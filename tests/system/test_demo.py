import subprocess

import pytest

from gsr.programs import SOURCE_ROOT


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_the_demo_shows_a_detour_and_the_return(protocol):
    done = subprocess.run([SOURCE_ROOT / "scripts/demo", protocol], capture_output=True, text=True,
                          timeout=120)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("delivered") == 3
