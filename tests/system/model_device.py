"""Devices whose true figures are known, behind a tester with limits and pauses, in virtual time.

Frames are a fluid. A trial is cut into stretches of constant rate, and each is solved exactly.
"""
import itertools
import math
import random
from dataclasses import dataclass, field


@dataclass
class Device:
    capacity: float  # frames a second
    buffer: float = 256  # frames that it queues
    credit: float = 0  # frames that it passes at once, as a policer does
    loss: float = 0  # the chance of losing any frame
    noise: float = 0  # the standard deviation of its capacity from trial to trial, as a share
    change: tuple = (math.inf, 1)  # from this trial on, its capacity is multiplied by this
    recovery: float = 0  # seconds for which it loses everything after an overload ends
    dead: tuple = ()  # destinations


@dataclass
class Tester:
    device: Device
    seed: int = 0
    speed: float = 20e6  # frames a second, at most
    line: float | None = None  # frames a second, on a NIC
    pushes_back: bool = False  # the device's full queue refuses frames, as on memif
    pause_chance: float = 0  # for each twentieth of a trial
    pause_s: float = 0.01
    destinations: int = 250
    count: int = 0  # of trials so far
    seconds: float = 0  # that they took
    dice: random.Random = field(init=False)

    def __post_init__(self):
        self.dice = random.Random(self.seed)

    def _binomial(self, count, chance):
        mean = count * chance
        if mean > 50:
            return min(max(round(self.dice.gauss(mean, math.sqrt(mean))), 0), count)
        arrivals = itertools.accumulate(self.dice.expovariate(1) for _ in itertools.count())
        return min(sum(1 for _ in itertools.takewhile(lambda at: at < mean, arrivals)), count)

    def _stretches(self, rate, duration, step):
        """Each is a length and a rate. A pause has the rate 0, and lengthens the trial."""
        at, then = map(float, step.split(":")) if step else (duration, rate)
        paused, after = 0, [((duration - at) / 20, then)] * 20 * bool(step)
        for length, pps in [(at / 20, rate)] * 20 + after:
            yield length, pps
            if self.dice.random() < self.pause_chance and paused + self.pause_s <= duration / 4:
                paused += self.pause_s
                yield self.pause_s, 0

    def trial(self, rate, size, duration, count=math.inf, step=None):
        device, top = self.device, min(self.speed, self.line or math.inf)
        self.count += 1
        capacity = device.capacity * self.dice.lognormvariate(0, device.noise) * (
            device.change[1] if self.count > device.change[0] else 1)
        room = device.buffer + device.credit
        now = tried = late = dropped = stored = most_stored = 0
        pauses, last_loss, stepped_at, first = [], None, None, top if rate == "max" else rate
        for length, wanted in self._stretches(first, duration, step):
            if wanted and wanted != first and stepped_at is None:
                stepped_at = now
            pps = min(wanted, top)
            if wanted:
                length = min(length, (count - tried) / pps)
            else:
                pauses.append(length)
            now, tried, late = now + length, tried + pps * length, late + (wanted - pps) * length
            stored = max(stored + (pps - capacity) * length, 0)
            if stored > room:
                dropped, stored, last_loss = dropped + stored - room, room, now
            most_stored = max(most_stored, stored)
            if tried >= count - 1e-6:
                late = 0
                break
        if stepped_at and last_loss:
            last_loss = min(stepped_at + device.recovery, now)
            dropped += (last_loss - stepped_at) * float(step.split(":")[1])
        tried, late, dropped = int(tried + 1e-6), int(late), math.ceil(dropped - 1e-6)
        refused = min(dropped, tried) * self.pushes_back
        sent = tried - refused
        dead = {id: (sent - id + self.destinations - 1) // self.destinations for id in device.dead}
        forwarded = max(tried - dropped, 0)
        forwarded -= math.ceil(forwarded * sum(dead.values()) / sent)
        received = forwarded - self._binomial(forwarded, device.loss)
        if by_chance := forwarded - received:
            last_loss = max(last_loss or 0, now * self.dice.random() ** (1 / by_chance))
        owed = sent if rate == "max" else tried + late
        rx_pps = received / (now + max(stored - device.credit, 0) / capacity)
        delay_us = 1 + 1e6 * max(most_stored - device.credit, 0) / capacity
        self.seconds += now
        return {"rate": rate, "seconds": now, "sent": sent, "refused": refused,
                "late": 0 if rate == "max" else late, "received": received,
                "lost": sent - received, "loss_ratio": 1 - received / owed if owed else 0,
                "tx_pps": sent / now, "rx_pps": rx_pps, "tx_bps": 512 * sent / now,
                "rx_bps": 512 * rx_pps, "last_loss_s": last_loss,
                "latency_us": dict.fromkeys(["min", "p50", "p90", "p99", "p99.9", "max"], delay_us),
                "lossy_destinations": [{"destination": id, "received": 0}
                                       for id, frames in dead.items() if frames],
                "cycle_frames": self.destinations,
                "pauses": {"count": len(pauses), "total_ms": 1000 * sum(pauses),
                           "longest_ms": 1000 * max(pauses, default=0)},
                "ports": [{"driver": "pci" if self.line else "memif", "sends": True,
                           "speed_bps": None}],
                **dict.fromkeys(["missed_by_sink", "duplicated", "reordered", "misrouted"], 0)}
