"""A long test: in gsr-lab check, a broken router fails just its rule, and a correct one none."""
import subprocess
from pathlib import Path

import pytest

import checking
from broken_routers import BROKEN
from gsr.programs import system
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


def test_the_evidence_against_a_routing_rule_has_what_the_neighbor_sent(tmp_path):
    (rule,) = checking.check(checking.gsrd("--poison-reverse=no"), "--rule=poison-reverse",
                             "--speed=10", "--output", tmp_path)["rules"]
    assert (rule["name"], rule["verdict"]) == ("poison-reverse", "failed")
    assert "{1001: 1000}" in rule["sent"] and "1001: infinity" in rule["expected"]
    assert "DV from 1 {" in rule["came"]
    frames = subprocess.run([system("tcpdump"), "-qnr", "-", "ether[14] = 3"],
                            input=Path(rule["pcap"]).read_bytes(), capture_output=True, check=True)
    assert b"02:00:00:00:02:00 > 02:00:00:00:01:00" in frames.stdout
