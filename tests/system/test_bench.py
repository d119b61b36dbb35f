"""That the benchmarks run and check their results. How fast is no test's business."""
import pytest

from gsr.bench import contenders, ideal_nic
from gsr.command import Failure

SETUP = contenders.Setup(huge_pages=False)


def test_every_contender_forwards_on_the_ideal_nic():
    field = [contenders.gsrd(SETUP), contenders.l3fwd(SETUP), contenders.testpmd(SETUP, "mac")]
    assert [len(rates) for rates in ideal_nic.race(field, 2, lambda: None)] == [2, 2, 2]


def test_a_wrong_answer_fails_the_benchmark():
    with pytest.raises(Failure, match="misrouted"):
        ideal_nic.race([contenders.gsrd(SETUP, "--route", "256-1255:0")], 5, lambda: None)
