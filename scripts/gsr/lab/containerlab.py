"""A plan as a containerlab topology, with a settings file for each router."""
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import yaml  # type: ignore[import]

from gsr.command import BadInput, Failure
from gsr.lab.link_state import Direction
from gsr.lab.plan import FORMAT_VERSION, Json, Plan, subnet_of
from gsr.lab.wiring import GSR_HEADER_SIZE
from gsr.programs import built

MARK = f"# Written by gsr-lab export; format version {FORMAT_VERSION}.\n"
NETEM_LIMIT_S = 274  # tc keeps a delay in 32 bits of 64 ns
# The link's queue, as in gsr-link: a round trip, but at least this long and this many frames.
LEAST_QUEUE_S, LEAST_QUEUE_FRAMES = 0.05, 8
FRAMES_WITHOUT_RATE = 20000
REPEATING_KEYS = {"port-cost", "port-peer", "shared", "route", "host-route"}


def _interface(port: int) -> str:
    """eth0 is containerlab's management interface."""
    return f"eth{port + 1}"


def _milliseconds(seconds: float) -> str:
    return f"{1000 * min(seconds, NETEM_LIMIT_S):.9g}ms"


def _netem(link: Json, side: str, mtu: int) -> str:
    """For the frames that leave that side. netem's limit counts those in flight too."""
    way = Direction.planned(link, side)
    words = [f"delay {_milliseconds(way.delay)}"] * bool(way.delay or way.jitter)
    words += [_milliseconds(way.jitter)] * bool(way.jitter)
    words += [f"loss {100 * way.loss:.10g}%"] * bool(way.loss)
    limit = FRAMES_WITHOUT_RATE
    if way.rate:
        words.append(f"rate {way.rate}bit")
        delays = {end: min(Direction.planned(link, end).delay, NETEM_LIMIT_S) for end in "ab"}
        seconds = delays[side] + (0 if way.queue else max(sum(delays.values()), LEAST_QUEUE_S))
        limit = (way.queue or LEAST_QUEUE_FRAMES) + round(seconds * way.rate / 8 / mtu)
    return " ".join([*words, f"limit {limit}"]) if words else ""


def _host_ends(plan: Plan) -> Iterator[tuple[Json, str, str]]:
    """Each host, with the name of its node and of its router's interface to it."""
    return ((host, f"h{number + 1}", f"host{number}") for number, host in enumerate(plan.hosts))


def _host(host: Json) -> Json:
    subnet = subnet_of(host)
    return {"cmd": "sleep infinity", "labels": {"gsr-name": host["name"]}, "exec": [
        f"ip address add {subnet.host_address}/{subnet.network.prefixlen} dev eth1",
        f"ip route replace default via {subnet.router_address}"]}


def _node(plan: Plan, name: str, node: int) -> Json:
    commands = [f"tc qdisc replace dev {_interface(port)} root netem {netem}"
                for port, (index, _) in plan.ports[node].items() if not plan.uses_xdp
                for link in [plan.links[index]]
                if (netem := _netem(link, "a" if link["a"] == node else "b", plan.mtu))]
    gateways = [f"ip address add {subnet.router_address}/{subnet.network.prefixlen} dev {interface}"
                for host, _, interface in _host_ends(plan)
                if (subnet := subnet_of(host)).router == node]
    parts = {"binds": [f"{name}.settings/r{node}.ini:/etc/gsr/gsrd.ini:ro"],
             "sysctls": {"net.ipv4.ip_forward": "1"} if any(
                 subnet.router == node for subnet in plan.subnets) else None,
             "exec": commands + gateways}
    return {key: value for key, value in parts.items() if value}


def _topology(plan: Plan, name: str, image: str) -> Json:
    links = [{"endpoints": [f"r{link[side]}:{_interface(link[side + '_port'])}" for side in "ab"],
              "mtu": plan.mtu} for link in plan.links]
    nodes = {f"r{node}": _node(plan, name, node) for node in plan.nodes}
    for host, node_name, interface in _host_ends(plan):
        nodes[node_name] = _host(host)
        links.append({"endpoints": [f"r{host['router']}:{interface}", f"{node_name}:eth1"],
                      "mtu": plan.mtu - GSR_HEADER_SIZE})
    return {"name": name,
            "topology": {"defaults": {"kind": "linux", "image": image}, "nodes": nodes,
                         **({"links": links} if links else {})}}


def _chosen(plan: Plan, node: int) -> list[tuple[str, str]]:
    """A later flag replaces an earlier one, but a file may not set a key twice."""
    chosen = {}
    for place, flag in enumerate(plan.flags_of(node)):
        key, _, value = flag[2:].partition("=")
        chosen[key, place if key in REPEATING_KEYS else 0] = key, value
    return list(chosen.values())


def _settings(plan: Plan, node: int) -> str:
    """containerlab makes the links after it has started the containers, hence wait-for-ports."""
    driver = "af_packet" if plan.driver == "tap" else plan.driver
    chosen = _chosen(plan, node)
    lines = [("id", str(node)), ("protocol", plan.protocol),
             *(("port", f"{driver}:{_interface(port)}") for port in plan.port_numbers(node) or [0]),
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
    impaired = [link for link in plan.links if any(_netem(link, side, plan.mtu) for side in "ab")]
    if any(event["type"] != "end" for event in plan.scenario["events"]):
        yield "containerlab plays no events; they are left out"
    if plan.driver == "tap":
        yield "containerlab's links are veths, so the routers use af_packet instead of tap"
    for node, ports in plan.outside_ports.items():
        for port, interface in ports.items():
            yield (f"the outside interface {interface} is left out; add a link to "
                   f"r{node}:{_interface(port)}, for which the router waits")
    for joint in plan.outside:
        if "subnet" in joint:
            subnet = subnet_of(joint)
            yield (f"the outside interface {joint['interface']} is left out; add a link to "
                   f"r{subnet.router}, and give it {subnet.router_address}/"
                   f"{subnet.network.prefixlen} there")
    if plan.uses_xdp and impaired:
        yield (f"{plan.driver} bypasses netem, so delay, loss and rate are left out, with jitter "
               "and queue; use --driver af_packet")
        return
    if "seed" in plan.scenario:
        yield "the seed is left out, so loss and jitter differ from run to run"
    for link in impaired:
        ways = [Direction.planned(link, side) for side in "ab"]
        if any(max(way.delay, way.jitter) > NETEM_LIMIT_S for way in ways):
            yield f"link ({link['a']},{link['b']}): netem can delay by only {NETEM_LIMIT_S} s"
        if any(way.jitter and not way.rate for way in ways):
            yield f"link ({link['a']},{link['b']}): without a rate, netem's jitter reorders frames"


def write(plan: Plan, name: str, image: str, directory: Path) -> Path:
    """Returns the topology's path. It replaces only files that an export has written."""
    if not re.fullmatch(r"[a-zA-Z0-9][a-zA-Z0-9._-]*", name):
        raise BadInput(f'"{name}" cannot name a containerlab lab; give --name with letters, '
                       'digits, "-" and "_"')
    for node in plan.members:
        raise BadInput(f"{plan.as_member(node)}, which the routers' image lacks; leave out its "
                       "command, and change its node in the exported topology")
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
