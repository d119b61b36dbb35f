import contextlib
import tempfile
from pathlib import Path

import pytest

from gsr.namespaces import add_veth, private_network, set_offload
from rig import Net, Peer, Router, eventually, flags, run


class Rig:
    """A network namespace of the test's own. gsrd's port N is veth rN, whose far end is pN."""

    def __init__(self, stack, directory):
        self.stack = stack
        self.directory = directory

    def start(self, id, *arguments, sanitized=True, **settings):
        has_short_timeout = settings.get("profile") == "fast" and "neighbor_timeout" not in settings
        return Router(self.stack, self.directory, id, [*flags(**settings), *arguments], sanitized,
                      is_prompt=has_short_timeout)

    def peer(self, interface, id=None):
        return self.stack.enter_context(contextlib.closing(Peer(interface, id)))

    def surround(self, *peer_ids, driver="af_packet", link_mtu=1500, **settings):
        """Router 1 with a peer on each port. A peer without an id speaks no protocol."""
        peers = []
        for port, id in enumerate(peer_ids):
            add_veth(f"r{port}", f"p{port}", link_mtu)
            if driver == "xdp":
                set_offload(f"p{port}", "gro", True)  # or it takes no redirected frames
            peers.append(self.peer(f"p{port}", id))
        router = self.start(1, port=[f"{driver}:r{port}" for port in range(len(peers))], **settings)
        eventually(lambda: set(router.neighbors()) == set(peer_ids) - {None})
        return router, *peers


@pytest.fixture
def rig():
    # Not tmp_path, which can be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="gsr-") as directory:
        with private_network(), contextlib.ExitStack() as stack:
            yield Rig(stack, Path(directory))
        for log in sorted(Path(directory).glob("*.log")):  # pytest shows this if the test failed
            print(log.name, log.read_text(errors="replace")[-2000:], sep="\n")


@pytest.fixture
def lab_directory(monkeypatch):
    with tempfile.TemporaryDirectory(prefix="gsr-") as directory:
        monkeypatch.setenv("GSR_LAB_DIR", directory)
        yield Path(directory)
        run("gsr-lab", "down", "--all")


@pytest.fixture
def lab(lab_directory, tmp_path):
    """Brings up a scenario, given as a file or as text."""
    def up(scenario, **options):
        net = Net(f"lab{len(list(lab_directory.iterdir()))}")
        if isinstance(scenario, str):
            (tmp_path / "scenario").write_text(scenario)
            scenario = tmp_path / "scenario"
        net.do("up", scenario, *flags(**options))
        return net
    return up
