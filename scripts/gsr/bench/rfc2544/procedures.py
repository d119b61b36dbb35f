"""RFC 2544's tests of one frame size, in their order."""
from collections.abc import Callable

from gsr.bench.rfc2544 import destinations, latency, outages
from gsr.bench.rfc2544.back_to_back import BackToBack
from gsr.bench.rfc2544.format import RATE_NAMES, add_marks
from gsr.bench.rfc2544.throughput import Throughput
from gsr.bench.rfc2544.trials import Trials

STEPS_PER_SIZE = 7


def test_size(trials: Trials, step_done: Callable[[], None]) -> None:
    """Every figure goes into the trials' row as soon as it is known."""
    throughput = Throughput(trials)

    def search() -> None:
        destinations.check_all_arrive(trials, throughput.gentle_rate)
        throughput.search()

    def look_back() -> None:
        if not throughput.has_stayed_the_same():
            for name in (*RATE_NAMES, "burst", "buffer"):
                add_marks(trials.row, name, "unsteady")

    def recover() -> None:
        outages.measure_recovery(trials)
        destinations.check_all_still_arrive(trials, throughput.gentle_rate)

    steps: list[Callable[[], None]] = [
        throughput.measure_full_load, search, lambda: latency.measure(trials),
        throughput.measure_frame_loss, BackToBack(trials, throughput).measure, look_back, recover]
    for step in steps:
        step()
        step_done()
