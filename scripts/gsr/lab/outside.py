"""Interfaces of the machine that are joined to a lab.

The lab neither moves nor changes such an interface. It reaches it through a macvlan in passthru
mode, which takes all of its frames, and which the kernel removes with the lab's namespaces.
"""
import json
import os

from gsr.command import BadInput, Failure
from gsr.programs import output_of, system
from gsr.waiting import wait_for

# The kernel removes the macvlan of a lab that has crashed a moment after the lab's end.
RELEASE_S = 3


def check(interface: str) -> int:
    """Returns its MTU, if a lab may join it."""
    if os.geteuid() != 0:
        raise Failure(f"joining the outside interface {interface} needs root; use sudo")
    known = {each["ifname"]: each
             for each in json.loads(output_of(system("ip"), "-json", "-details", "address"))}
    if not (found := known.get(interface)):
        raise BadInput(f'there is no outside interface "{interface}"; make it first, or choose one '
                       'from "ip link"')
    if found["link_type"] != "ether":
        raise BadInput(f"the outside interface {interface} is not Ethernet; give one such as a "
                       "TAP, a VXLAN or a veth")
    uses = [f"is a port of {found['master']}"] if "master" in found else []
    uses += [f"has the address {address['local']}" for address in found["addr_info"]
             if address["family"] == "inet" or address["scope"] != "link"]
    uses += [f"carries {name}" for name, other in known.items() if other.get("link") == interface
             and other.get("linkinfo", {}).get("info_kind") != "veth"]
    link, = json.loads(output_of(system("ip"), "-json", "link", "show", "dev", interface))
    uses += ["has an XDP program"] * ("xdp" in link)
    if uses:
        raise Failure(f"the outside interface {interface} is in use: it {uses[0]}; free it, or "
                      "give another")
    if "UP" not in found["flags"]:
        raise Failure(f'the outside interface {interface} is down; run "ip link set {interface} '
                      'up"')
    return int(found["mtu"])


def add_macvlan(interface: str, name: str, namespace_path: str) -> None:
    refusals: list[Failure] = []

    def attempt() -> bool:
        try:
            output_of(system("ip"), "link", "add", "link", interface, "name", name, "netns",
                      namespace_path, "type", "macvlan", "mode", "passthru")
        except Failure as refusal:
            refusals.append(refusal)
            return False
        return True

    try:
        wait_for(attempt, f"{interface} to be free", RELEASE_S, interval=0.1)
    except Failure:
        if any(words in str(refusals[-1]) for words in ("Invalid argument", "busy")):
            raise Failure(f"the outside interface {interface} is in use by another lab or a "
                          "macvlan; take that down, or give another") from None
        raise Failure(f"cannot put a macvlan on the outside interface {interface}: "
                      f"{refusals[-1]}") from None
