"""flow events. gsr-flow sends and measures each, and this puts its figures on the run's clock."""
import json
from collections.abc import Iterator
from typing import TypedDict

from gsr.lab.experiment.format import Flow, FlowSample
from gsr.lab.experiment.gated import Gated
from gsr.lab.experiment.timeline import Timeline
from gsr.lab.lab import Lab
from gsr.lab.plan import Json, Plan
from gsr.programs import built

NS = 10**9
USUAL_PAYLOAD, SMALLEST_PAYLOAD = 1200, 16
HEADER_SIZE = 36  # of GSR, IPv4 and UDP
FEWEST_PACKETS_A_SECOND = 100  # An outage is measured to one packet.
SPARE_S, LONGEST_LINGER_S = 2, 30
MOST_UNSENT_SHARE = 0.01
LONGEST_PAUSE_S = 0.1


class Figures(TypedDict, total=False):
    """What gsr-flow prints."""
    began_ns: int
    length_ns: int
    interval_ns: int
    bytes: int
    outage_began_ns: int
    outage_ns: int
    samples: list[list[int]]  # bytes, arrivals, the sum of their delays, and packets lost
    # For UDP:
    sent: int
    unsent: int
    lost: int
    overflowed: int
    delay_ms: float | None
    max_delay_ms: float | None
    # For TCP:
    retransmissions: int
    pause_ns: int
    round_trip_ms: float | None
    congestion_control: str


def longest_trip_s(plan: Plan) -> float:
    """How long a packet can take on the slowest path, with full queues and time to spare."""
    def crossing_s(values: Json) -> float:
        delay, rate = values["delay"] + values.get("jitter", 0), values.get("rate")
        frames = values.get("queue") or 8
        return float(delay + (max(2 * delay, 0.05, 8 * plan.mtu * frames / rate) if rate else 0))

    links = [[link, link | link.get("back", {})] for link in plan.links]
    for event in plan.scenario["events"]:
        if "link" in event:
            links[event["link"]] += [values | event for values in links[event["link"]][-2:]]
    slowest = sorted((max(map(crossing_s, states)) for states in links), reverse=True)
    return min(SPARE_S + sum(slowest[:len(plan.nodes) - 1]), LONGEST_LINGER_S)


class FlowEvent:
    def __init__(self, lab: Lab, namespaces: dict[str, str], event: Json, real_seconds: float,
                 interval_s: float, linger_s: float) -> None:
        self.event = event
        self.patience_s = real_seconds + linger_s + 30
        self.figures: Figures = {}
        self.failure: str | None = None
        self.rate: int = event.get("rate", 0)
        self.size = max(min(USUAL_PAYLOAD, lab.plan.mtu - HEADER_SIZE,
                            self.rate // (8 * FEWEST_PACKETS_A_SECOND)), SMALLEST_PAYLOAD)
        host = event.get("destination_host")
        self.program = Gated([
            built("gsr-flow"), f"/proc/{lab.store.keeper_pid.read_text()}/ns/user",
            *(namespaces[event.get(f"{end}_host", str(event[end]))]
              for end in ("source", "destination")),
            lab.plan.host_address(host) if host else lab.plan.address(event["destination"]),
            self.rate, self.size, max(round(real_seconds * NS), 1), round(linger_s * NS),
            max(round(real_seconds / interval_s), 1)])

    def collect(self) -> None:
        """Waits for the flow's end, and for its last packets."""
        status = self.program.wait(self.patience_s)
        if status is None:
            self.program.process.kill()
        output = self.program.output(30)
        if status == 0:
            self.figures = json.loads(output or "{}")
        else:
            self.failure = output.strip() or f"gsr-flow ended with the status {status}"

    def _series(self, timeline: Timeline) -> Iterator[FlowSample]:
        figures = self.figures
        for index, (size, arrivals, delay_ns, lost) in enumerate(figures["samples"]):
            begins = index * figures["interval_ns"]
            length = min(figures["interval_ns"], figures["length_ns"] - begins)
            if length > 0:
                yield {"time_s": timeline.time_of((figures["began_ns"] + begins + length) / NS),
                       "received_bps": round(8 * size * NS / length),
                       "lost": lost if self.rate else None,
                       "delay_ms": round(delay_ns / arrivals / 1e6, 3) if arrivals else None}

    def record(self, timeline: Timeline) -> Flow:
        event, figures = self.event, self.figures
        seconds, sent = max(figures["length_ns"], 1) / NS, figures.get("sent")
        # Packets that the receiver's socket had no room for did cross the network.
        size = figures["bytes"] + figures.get("overflowed", 0) * self.size
        return {
            "source": event["source"], "destination": event["destination"],
            "source_host": event.get("source_host"),
            "destination_host": event.get("destination_host"),
            "protocol": "udp" if self.rate else "tcp",
            "start_s": timeline.time_of(figures["began_ns"] / NS),
            "duration_s": timeline.length(seconds), "offered_bps": self.rate or None,
            "sent_bps": None if sent is None else round(8 * sent * self.size / seconds),
            "received_bps": round(8 * size / seconds),
            "packet_bytes": self.size if self.rate else None, "sent": sent,
            "lost": figures.get("lost"),
            "loss_ratio": round(figures["lost"] / sent, 9) if sent else None,
            "delay_ms": figures.get("delay_ms"), "max_delay_ms": figures.get("max_delay_ms"),
            "longest_outage_s": timeline.length(figures["outage_ns"] / NS),
            "outage_began_s": (timeline.time_of(figures["outage_began_ns"] / NS)
                               if figures["outage_ns"] else None),
            "retransmissions": figures.get("retransmissions"),
            "round_trip_ms": figures.get("round_trip_ms"),
            "congestion_control": figures.get("congestion_control"),
            "series": list(self._series(timeline))}

    def warnings(self) -> Iterator[str]:
        figures, name = self.figures, f'"{self.event["text"]}" at {self.event["time"]:g}'
        if self.failure:
            yield f"{name} has no figures: {self.failure}"
        unsent = figures.get("unsent", 0)
        if unsent > MOST_UNSENT_SHARE * (due := unsent + figures.get("sent", 0)):
            yield (f"the sender of {name} could not keep its rate, and left out {unsent} of {due} "
                   "packets, which do not count as lost; lower the rate, or use an idle machine")
        if figures.get("overflowed"):
            yield (f"the receiver of {name} had no room for {figures['overflowed']} packets, which "
                   "do not count as lost; lower the rate, or use an idle machine")
        if (pause_s := figures.get("pause_ns", 0) / NS) > LONGEST_PAUSE_S:
            yield (f"{name} waited up to {pause_s:.2f} s for a CPU, so its rate and its outage may "
                   "be too low; use an idle machine")
