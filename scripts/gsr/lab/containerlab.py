"""A plan as a containerlab topology, with a settings file for each router."""
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import yaml  # type: ignore[import]

from gsr.command import BadInput, Failure
from gsr.lab.plan import FORMAT_VERSION, Json, Plan
from gsr.programs import built

MARK = f"# Written by gsr-lab export; format version {FORMAT_VERSION}.\n"
NETEM_LIMIT_S = 274  # tc keeps a delay in 32 bits of 64 ns
# The link's queue, as in gsr-link: a round trip, but at least this long and this many frames.
LEAST_QUEUE_S, LEAST_QUEUE_FRAMES = 0.05, 8
FRAMES_WITHOUT_RATE = 20000


def _interface(port: int) -> str:
    """eth0 is containerlab's management interface."""
    return f"eth{port + 1}"


def _netem(link: Json, mtu: int) -> str:
    """netem's limit counts the frames in flight as well as those that queue."""
    delay, rate = min(link["delay"], NETEM_LIMIT_S), link.get("rate")
    words = [f"delay {1000 * delay:.0f}ms"] * bool(delay)
    words += [f"loss {100 * link['loss']:.10g}%"] * bool(link["loss"])
    limit = FRAMES_WITHOUT_RATE
    if rate:
        words.append(f"rate {rate}bit")
        seconds = delay + max(2 * delay, LEAST_QUEUE_S)
        limit = LEAST_QUEUE_FRAMES + round(seconds * rate / 8 / mtu)
    return " ".join([*words, f"limit {limit}"]) if words else ""


def _node(plan: Plan, name: str, node: int) -> Json:
    commands = [f"tc qdisc replace dev {_interface(port)} root netem {netem}"
                for port, (index, _) in plan.ports[node].items()
                if not plan.uses_xdp and (netem := _netem(plan.links[index], plan.mtu))]
    return {"binds": [f"{name}.settings/r{node}.ini:/etc/gsr/gsrd.ini:ro"]} | (
        {"exec": commands} if commands else {})


def _topology(plan: Plan, name: str, image: str) -> Json:
    links = [{"endpoints": [f"r{link[side]}:{_interface(link[side + '_port'])}" for side in "ab"],
              "mtu": plan.mtu} for link in plan.links]
    return {"name": name,
            "topology": {"defaults": {"kind": "linux", "image": image},
                         "nodes": {f"r{node}": _node(plan, name, node) for node in plan.nodes},
                         **({"links": links} if links else {})}}


def _settings(plan: Plan, node: int) -> str:
    """containerlab makes the links after it has started the containers, hence wait-for-ports."""
    driver = "af_packet" if plan.driver == "tap" else plan.driver
    chosen = [flag[2:].partition("=")[::2] for flag in plan.settings]
    lines = [("id", str(node)), ("protocol", plan.protocol),
             *(("port", f"{driver}:{_interface(port)}") for port in plan.ports[node] or [0]),
             *(pair for pair in (("wait-for-ports", "yes"), ("host", "gsr0"), ("huge-pages", "no"))
               if pair[0] not in dict(chosen)), *chosen]
    text = MARK + "".join(f"{key} = {value}\n" for key, value in lines)
    checked = subprocess.run([built("gsrd"), "--check", "--config=/dev/stdin"], input=text,
                             capture_output=True, text=True)
    if checked.returncode != 0:
        raise BadInput(f"router {node}: " + re.sub(r"^gsrd: (/dev/stdin:\d+: )?", "",
                                                   checked.stderr.strip()))
    return text


def warnings(plan: Plan) -> Iterator[str]:
    """What the exported lab will do differently."""
    impaired = [link for link in plan.links if _netem(link, plan.mtu)]
    if any(event["type"] != "end" for event in plan.scenario["events"]):
        yield "containerlab plays no events; they are left out"
    if plan.driver == "tap":
        yield "containerlab's links are veths, so the routers use af_packet instead of tap"
    if plan.uses_xdp and impaired:
        yield (f"{plan.driver} bypasses netem, so delay, loss and rate are left out; "
               "use --driver af_packet")
        return
    for link in impaired:
        if link["delay"] > NETEM_LIMIT_S:
            yield f"link ({link['a']},{link['b']}): netem can delay by only {NETEM_LIMIT_S} s"


def write(plan: Plan, name: str, image: str, directory: Path) -> Path:
    """Returns the topology's path. It replaces only files that an export has written."""
    if not re.fullmatch(r"[a-zA-Z0-9][a-zA-Z0-9._-]*", name):
        raise BadInput(f'"{name}" cannot name a containerlab lab; give --name with letters, '
                       'digits, "-" and "_"')
    topology = directory / f"{name}.clab.yml"
    files = {directory / f"{name}.settings" / f"r{node}.ini": _settings(plan, node)
             for node in plan.nodes}
    files[topology] = MARK + yaml.safe_dump(_topology(plan, name, image), sort_keys=False,
                                            width=200)
    for path in files:
        if path.exists() and not path.read_bytes().startswith(MARK.partition(";")[0].encode()):
            raise Failure(f"{path} exists, and is not from an export; move it, or give another "
                          "--name or --output")
    (directory / f"{name}.settings").mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_text(text)
    return topology
