"""A long test: every broken router fails just its rule, and every correct one passes all."""
import pytest

from broken_routers import BROKEN
from router_variants import BOTH
from test_check_verdicts import assert_fails_its_rule_alone, check
from unusual_routers import UNUSUAL


def each_protocol_of(variants):
    return [pytest.param(variant, protocol, id=f"{variant.__name__}-{protocol}")
            for variant in variants for protocol in variant.protocols]


@pytest.mark.parametrize("variant, protocol", each_protocol_of(BROKEN))
def test_a_broken_router_fails_its_rule_alone(variant, protocol, tmp_path):
    assert_fails_its_rule_alone(variant, check(variant, protocol, tmp_path))


@pytest.mark.parametrize("variant, protocol", [
    *(pytest.param(None, protocol, id=f"example-{protocol}") for protocol in BOTH),
    *each_protocol_of(UNUSUAL)])
def test_a_correct_router_passes(variant, protocol, tmp_path):
    rules = check(variant, protocol, tmp_path)
    assert rules and not [rule for rule in rules.values() if not rule["passed"]]
