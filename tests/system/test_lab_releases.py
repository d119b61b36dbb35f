"""A gsr-lab and a keeper of different releases. older_labs.py tries the real earlier ones."""
import contextlib
import inspect
import json
import re
import socket
import socketserver
import threading

import pytest

from gsr.command import Failure
from gsr.control import Control
from gsr.lab import keeper
from gsr.lab.keeper_client import KeeperClient
from gsr.lab.lab import Lab


@contextlib.contextmanager
def older_keeper(path, status):
    """It answers "status", refuses "vocabulary", and yields the other requests that it got."""
    got = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            words = json.loads(self.rfile.readline())["command"]
            reply = {"result": status}
            if words == ["vocabulary"]:
                reply = {"error": f"the lab's keeper does not know {words}", "status": 1}
            elif words != ["status"]:
                got.append(words)
            self.wfile.write(json.dumps(reply).encode() + b"\n")

    with socketserver.UnixStreamServer(str(path), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield got
        finally:
            server.shutdown()
            path.unlink()


def test_an_older_keeper_gets_only_what_it_understands(lab_directory):
    of_all = [["link", "0", '{"delay": 1, "dead": true}'], ["stop", "1"]]
    of_0_2_0 = [["link", "0", '{"rate": 1000}'], ["add-link", "1", "2"], ["remove-link", "0"]]
    later = [["link", "0", '{"loss": 0, "jitter": 1}'], ["link-from", "0", "a", '{"dead": true}'],
             ["capture", "0"], ["begin-stop", "1"]]
    client = KeeperClient(lab_directory / "keeper.sock", 60)
    for status, known in [({"crashed": []}, of_all + of_0_2_0), ({}, of_all)]:
        with older_keeper(client.path, status) as got:
            for words in of_all + of_0_2_0 + later:
                with contextlib.nullcontext() if words in known else pytest.raises(
                        Failure, match="older gsr-lab, which cannot .*; take the lab down and up"):
                    client.ask(*words)
        assert got == known


def test_the_keeper_names_every_request_that_it_obeys():
    cases = re.findall(r"case \[([^,\]]*)", inspect.getsource(keeper.Keeper.obey))
    assert set(re.findall(r'"(.*?)"', " ".join(cases))) == set(keeper.VOCABULARY["requests"])


def test_no_request_ends_the_keeper(lab):
    own = Lab(lab("[nodes]\n1 2\n[links]\n(1,2) delay 1ms\n(1,2) delay 1ms\n").name)
    own.remove_link(1, 2)
    before, unchecked = own.keeper.ask("status"), Control(own.keeper.path, 60)
    for words in ([], ["teleport"], ["link", 0], ["link", 0, '{"colour": 1}'], ["link", 0, "[]"],
                  ["link", 0, '{"loss": 2}'], ["link", 0, '{"rate": 1.5}'], ["link", 1, "{}"],
                  ["link", 0, '{"delay": NaN}'], ["link", -1, "{}"], ["link-from", 0, "c", "{}"],
                  ["remove-link", 1], ["capture", 9], ["start", 9], ["stop", "x"],
                  ["add-link", 1, 9], ["member-routes", 1]):
        with pytest.raises(Failure) as refusal:
            unchecked.ask(*words)
        assert "no answer" not in str(refusal.value), words
    for line in (b"{}", b"[]", b"7", b"\xff", b'{"command": ["stop", null]}'):
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(own.keeper.path))
            connection.sendall(line + b"\n")
            connection.recv(1000)
    assert own.keeper.ask("status") == before
    own.wait(60)
