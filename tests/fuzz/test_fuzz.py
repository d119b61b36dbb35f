"""A short fixed run of each target. GSR_FUZZ_SECONDS=600 makes it a long, random one.

A failing input is saved under findings/, and seeds every later run. Commit it with its fix.
"""
import os
import subprocess
from pathlib import Path

import pytest

from gsr.programs import SOURCE_ROOT
from seeds import SEEDS

SECONDS = os.environ.get("GSR_FUZZ_SECONDS")


@pytest.mark.parametrize("target", SEEDS)
def test_fuzz(tmp_path, target):
    findings = Path(__file__).parent / "findings"
    for index, seed in enumerate(SEEDS[target]() + [
            path.read_bytes() for path in sorted(findings.glob(f"{target}-*"))]):
        (tmp_path / str(index)).write_bytes(seed)
    findings.mkdir(exist_ok=True)
    runs = 1000 if target == "requests" else 10000
    length = [f"-max_total_time={SECONDS}"] if SECONDS else ["-seed=1", f"-runs={runs}"]
    done = subprocess.run(
        [SOURCE_ROOT / f"build-sanitized/tests/fuzz/fuzz_{target}", tmp_path, *length,
         "-max_len=2048", "-timeout=60", "-close_fd_mask=3",
         f"-artifact_prefix={findings}/{target}-"],
        capture_output=True, text=True, errors="replace",
        env=os.environ | {"UBSAN_OPTIONS": "halt_on_error=1"})
    print(done.stderr[-6000:])
    assert done.returncode == 0 and "Done" in done.stderr
