"""Holds gsr-lab check to routers whose faults are known. verdict_matrix.py tries all of them."""
import json
import re

import pytest
from scapy.utils import rdpcap

import broken_routers
import checking
from broken_routers import BROKEN
from packets import ETHERTYPE
from rig import run
from router_variants import command_of


def check(variant, protocol, directory):
    """Returns each rule's report, by name."""
    report = checking.check(command_of(variant), f"--protocol={protocol}", "--speed=10",
                            f"--output={directory}")
    return {rule["name"]: rule for rule in report["rules"]}


def failures(rules):
    return {name: f"sent {rule['sent']}; expected {rule['expected']}; came {rule['came']}"
            for name, rule in rules.items() if rule["verdict"] == "failed"}


def assert_fails_its_rule_alone(variant, rules):
    failed, own = failures(rules), rules[variant.rule]
    assert variant.rule in failed, (own, failed)
    assert not {name: why for name, why in failed.items()
                if name not in {variant.rule, *variant.also}}
    assert own["sent"] and own["expected"] and own["came"]
    assert ETHERTYPE in {frame.type for frame in rdpcap(own["pcap"])}


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_every_rule_has_a_broken_router(protocol):
    listed = json.loads(run("gsr-lab", "check", "--protocol", protocol, "--list", "--json").stdout)
    assert ({rule["name"] for rule in listed["rules"]}
            == {variant.rule for variant in BROKEN if protocol in variant.protocols})


# These faults show in a single packet, so no pause of the machine can hide or excuse them.
# That packet is a PING, or a PONG if a neighbour's PING came while the router was starting.
@pytest.mark.parametrize("variant, protocol, expected, came", [
    (broken_routers.LittleEndianThroughout, "dv", "the size 12, high byte first", "size 3072"),
    (broken_routers.UnknownTypes, "ls", "a type from 0 to 4", "type (49|50)"),
], ids=["byte-order", "packet-format"])
def test_a_malformed_packet_fails_one_rule_and_passes_no_routing_rule(
        variant, protocol, expected, came, tmp_path):
    rules = check(variant, protocol, tmp_path)
    assert_fails_its_rule_alone(variant, rules)
    assert rules[variant.rule]["expected"] == expected
    assert re.match(came, rules[variant.rule]["came"])
    assert rules["shortest-path"]["blocked_by"] == variant.rule
