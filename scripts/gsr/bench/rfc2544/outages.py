"""How long a device goes on losing frames after an overload, and through a reset.

These are sections 26.5 and 26.6 of RFC 2544.
"""
import contextlib
import os
import signal
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gsr.bench.harness import pktgen
from gsr.bench.harness.pktgen import Trial
from gsr.bench.rfc2544.format import Reset, add_marks
from gsr.bench.rfc2544.rate_search import as_rate
from gsr.bench.rfc2544.trials import Trials
from gsr.command import Failure
from gsr.programs import last_words

OVERLOAD, RELIEF = 1.1, 0.5  # of NDR
# If a frame is lost in this last share of the time watched, the loss may not have ended.
QUIET_END = 0.1
AGREEMENT = 0.1  # between repeats, as a share of their mean
BEFORE_RESET_S = 1


def _lost_to_the_end(trial: Trial, watched_s: float) -> bool:
    return (trial["last_loss_s"] or 0) > trial["seconds"] - QUIET_END * watched_s


def measure_recovery(trials: Trials) -> None:
    """Measures the recovery time. It stays None if the overload causes no loss.

    The overload is 110% of NDR, or line rate if that is lower.
    """
    row, method = trials.row, trials.method
    if not (ndr := row["ndr_pps"]):
        return
    overload = as_rate(min(OVERLOAD * ndr, row["line_rate_pps"] or OVERLOAD * ndr))
    before = trials.long_enough(overload, method.overload_seconds)
    after = trials.long_enough(RELIEF * ndr, method.trial_seconds)
    times = []
    for _ in range(method.trials):
        trial = trials.run("recovery", overload, before + after,
                           step=f"{before}:{as_rate(RELIEF * ndr)}")
        if pktgen.device_loss(trial):
            times.append(max((trial["last_loss_s"] or 0) - before, 0))
            if _lost_to_the_end(trial, after):
                add_marks(row, "recovery", "unfinished")
    if not times:
        return
    mean = statistics.fmean(times)
    row["recovery_s"] = round(mean, 6)
    if max(times) - min(times) > AGREEMENT * mean + 2 / (RELIEF * ndr):
        add_marks(row, "recovery", "unsteady")
    if "lossy" in row["marks"].get("ndr", []):  # then 110% of it may be no overload at all
        add_marks(row, "recovery", "lossy")


@contextlib.contextmanager
def _started_soon(command: str, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Runs the command after BEFORE_RESET_S, and kills it if it outlasts the block.

    If it has ended, anything that it left running, such as a restarted router, keeps running.
    """
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["/bin/sh", "-c", f'sleep {BEFORE_RESET_S} && exec /bin/sh -c "$0"', command],
            stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True)
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def measure_reset(trials: Trials, command: str) -> None:
    row, watched = trials.row, trials.method.reset_seconds
    if not (ndr := row["ndr_pps"]):
        raise Failure("the reset test needs a rate without loss, and the device has none")
    trials.rest(trials.method.pause)
    with (tempfile.NamedTemporaryFile(prefix="gsr-bench-") as log,
          _started_soon(command, Path(log.name)) as process):
        trial = trials.run("reset", as_rate(ndr), BEFORE_RESET_S + watched, rests=False)
        if (status := process.poll()) is None:
            raise Failure(f'"{command}" had not ended after {watched:g} s; raise --reset-seconds')
        if status:
            raise Failure(f'"{command}" failed: {last_words(Path(log.name), status)}')
    outage = trial["longest_outage_s"]
    row["resets"].append(Reset(command=command, seconds=round(outage, 6)))
    # A frame can be lost near the end by chance. So the reset counts as unfinished only if frames
    # have also stopped arriving, or if the outage covers most of the time watched, as when only
    # some destinations are cut off.
    has_fallen_silent = trial["seconds"] - trial["receive_seconds"] > outage / 2
    if _lost_to_the_end(trial, watched) and (has_fallen_silent or outage > watched / 2):
        add_marks(row, "reset", "unfinished")
