"""The rules of GSR9999 that are checked, with the more basic ones first."""
from typing import NamedTuple


class Rule(NamedTuple):
    name: str
    section: str
    summary: str
    protocols: tuple[str, ...] = ("dv", "ls")
    # A fault in one of these would break this rule too, so its own failure then proves nothing.
    needs: tuple[str, ...] = ()


DV, LS = ("dv",), ("ls",)
FORMATS = ("byte-order", "update-format")
NEIGHBORS = (*FORMATS, "ping-period", "neighbor-discovery", "no-route", "neighbor-timeout")
ROUTES = (*NEIGHBORS, "forwarding", "route-learning")

RULES = {rule.name: rule for rule in [
    Rule("keeps-running", "2",
         "It does not exit, hang, flood its ports or output, or keep forking."),
    Rule("speaks", "3", "It sends a GSR9999 packet after it starts."),
    Rule("byte-order", "2.4", "Sizes, ids and costs are big-endian."),
    Rule("packet-format", "2.4", "A packet has a known type, and a size that covers all of it."),
    Rule("ping-format", "3", "A PING has the router's id as its source, and carries the time."),
    Rule("ping-period", "3", "Every port gets a PING every 10 s, with or without a neighbour."),
    Rule("pong-echo", "3",
         "A PING gets a PONG at once on its port, with the router's id and the same timestamp."),
    Rule("neighbor-discovery", "3", "The source of a PONG becomes a neighbour.",
         needs=("ping-period",)),
    Rule("forwarding", "2.5", "DATA for a neighbour leaves once, unchanged, on that one's port.",
         needs=NEIGHBORS),
    Rule("neighbor-timeout", "3", "A neighbour is dead 15 to 16 s after its last PONG.",
         needs=("ping-period", "no-route")),
    Rule("no-route", "2.3", "DATA for the router itself or for an unknown one goes nowhere."),
    Rule("update-format", "4.1, 5.1",
         "An update has the router's id as its source, and whole pairs of a real id and a cost.",
         needs=("byte-order",)),
    Rule("update-period", "4.2, 5.2",
         "Every neighbour gets an update every 30 s, whatever was triggered in between.",
         needs=(*NEIGHBORS, "triggered-update")),
    Rule("link-cost", "3", "A link costs its round trip in ms.", needs=NEIGHBORS),
    Rule("cost-change", "3", "A link's cost follows its round trip up and down.",
         needs=(*NEIGHBORS, "link-cost")),
    Rule("route-learning", "4.2, 5.2", "A router that an update tells of becomes reachable.",
         needs=(*NEIGHBORS, "forwarding")),
    Rule("route-cost", "4.2", "A route is advertised at the next hop's cost plus the link's.", DV,
         ROUTES),
    Rule("shortest-path", "4.2, 5.2", "DATA takes the cheapest known path.",
         needs=(*ROUTES, "link-cost", "route-cost")),
    Rule("cost-increase", "4.2", "A route's cost rises when its next hop advertises a higher one.",
         DV, (*ROUTES, "route-cost")),
    Rule("poison-reverse", "4.2", "A route is advertised to its next hop at infinity.", DV, ROUTES),
    Rule("infinite-cost", "4.2", "A cost of infinity makes no route, and ends the sender's route.",
         DV, ROUTES),
    Rule("implicit-withdrawal", "4.2, 5.2, 6",
         "What an update leaves out is withdrawn, and the router leaves out what it has lost.",
         needs=ROUTES),
    Rule("best-route-only", "4.2", "When the best route fails, an earlier offer is not used.", DV,
         (*ROUTES, "infinite-cost")),
    Rule("route-timeout", "4.2, 5.2",
         "A route or LS entry expires 45 to 46 s after it was last refreshed.", needs=ROUTES),
    Rule("triggered-update", "4.2, 5.2",
         "An update goes out at once when a neighbour or, under DV, a route changes.",
         needs=(*ROUTES, "route-cost", "cost-increase", "flooding")),
    Rule("flooding", "5.2", "A new LS update goes on, unchanged, to every other neighbour.", LS,
         NEIGHBORS),
    Rule("sequence-number", "5.2", "Each new update of the router's own has a higher number.", LS,
         FORMATS),
    Rule("stale-update", "5.2", "An LS update whose number is not new is neither flooded nor used.",
         LS, (*ROUTES, "flooding", "sequence-number")),
]}


def rules_of(protocol: str) -> list[Rule]:
    return [rule for rule in RULES.values() if protocol in rule.protocols]
