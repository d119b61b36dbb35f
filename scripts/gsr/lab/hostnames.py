"""The files that let programs inside a lab call its routers and hosts by name."""
import contextlib
import os
import re
import tempfile
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from gsr.lab.plan import Plan, subnet_of
from gsr.lab.store import Store

LONGEST_LABEL = 57  # DNS takes 63 letters, which leaves room for a hyphen and an id


def _label(name: str) -> str:
    """In the letters that a host name may have, so that São Paulo becomes Sao-Paulo."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", errors="ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", plain)[:LONGEST_LABEL].strip("-")


def router_hostnames(plan: Plan) -> dict[int, str]:
    """A host name has the router's id in it if it would otherwise be taken, or have no letter."""
    taken = {"localhost", *(host["name"].lower() for host in plan.hosts)}
    hostnames = {}
    for node, name in sorted(plan.names.by_id.items(), key=lambda item: not item[1].isascii()):
        label = _label(name) if re.search("[A-Za-z]", _label(name)) else f"router-{node}"
        hostnames[node] = f"{label}-{node}" if label.lower() in taken else label
        taken.add(hostnames[node].lower())
    return hostnames


def _entries(plan: Plan) -> Iterator[str]:
    routers = router_hostnames(plan)
    yield from (f"{plan.address(node)} {name}\n" for node, name in routers.items())
    for host in plan.hosts:
        subnet = subnet_of(host)
        yield f"{subnet.host_address} {host['name']}\n"
        if subnet.router in routers:
            yield f"{subnet.router_address} {routers[subnet.router]}.{host['name']}\n"


def _machines(path: str) -> str:
    with contextlib.suppress(OSError):
        return Path(path).read_text(errors="replace")
    return ""


def _write_once(path: Path, text: str) -> Path:
    """Another command may be mounting the file, so it appears whole and is never replaced."""
    if not path.exists():
        with tempfile.NamedTemporaryFile(dir=path.parent, buffering=0) as draft:
            draft.write(text.encode())
            os.fchmod(draft.fileno(), 0o644)
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
    return path


def name_files(plan: Plan, store: Store) -> dict[str, Path]:
    """For show_own_namespaces(): each of the machine's files, and what takes its place.

    No name server can be reached from a lab, so a lookup is not left to wait for one.
    """
    switch = re.sub(r"(?m)^\s*hosts:.*\n?", "", _machines("/etc/nsswitch.conf"))
    texts = {"hosts": "".join(_entries(plan)) + _machines("/etc/hosts"),
             "nsswitch.conf": f"hosts: files\n{switch}"}
    files = {f"/etc/{name}": _write_once(store.directory / name, text)
             for name, text in texts.items()}
    # The machine's nscd would answer from the machine's files.
    return files | {"/var/run/nscd/socket": Path(os.devnull)}
