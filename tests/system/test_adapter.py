"""The adapter for the course's classes. adapted_routers.py has the tests that take longer."""
import re
import select
import signal
import socket
import struct
import subprocess

import pytest

from courses import adapt, small_class
from gsr.namespaces import add_veth
from gsr.programs import running
from packets import BROADCAST, DATA, DV, GSR, PING, PONG
from rig import eventually, run

FRAGMENT_ETHERTYPE = 0x88B6
# A DATA packet's destination chooses what this class does with it.
HABITS = {
    "before": """
int byte, size;  // C++17 has these names in std
hash_map<int, int> seen;
int lacks_return() { seen[0]++; }
int recurse(int depth) { return recurse(depth + 1) + 1; }
void *copy_to(void *memory, void *packet, int size) { return memcpy(memory, packet, size); }
char *kept = new char[100];""",
    "init": """
lacks_return();
cout << "router " << id << " " << sys->id << " has " << ports << " ports at " << sys->time()
     << endl;
const char *names[] = {"late", "first", "second", "third"};
for (int i = 0; i < 4; i++) sys->set_alarm(this, i ? 2000 : 600000, (void *)names[i]);""",
    "alarm": r'printf("%s at %u\n", (char *)data, sys->time());',
    "recv": r"""
char *bytes = (char *)packet, stack[100];
if (port == SPECIAL_PORT) printf("xmit of %d bytes at %u\n", size, sys->time());
if (bytes[0] != DATA) return sys->send(1, packet, size);
switch (bytes[7]) {
case 0: sys->send(1, packet, size); break;
case 1: sys->send(0, packet, size); sys->send(1, packet, size); break;
case 2: sys->send(1, packet, size); free(packet); break;
case 3: sys->send(1, copy_to(new char[size], packet, size), size); delete bytes; break;
case 4: sys->send(1, copy_to(malloc(size), packet, size), size); delete[] bytes; break;
case 5: sys->send(1, copy_to(stack, packet, size), size); free(packet); free(packet); break;
case 6: sys->send(1, copy_to(kept, packet, size), size); break;
case 7: { vector<char> own(bytes, bytes + size); sys->send(1, &own[0], size); } break;
case 8: free(packet); sys->send(9, packet, size); sys->send(1, packet, size); break;
case 9: sys->send(1, realloc(packet, 1000), size); break;
case 20: bytes[7] = 0; bytes[8] = size; sys->send(1, packet, 9); break;
case 21:
    for (int i = 0; i < 4000; i++) sys->send(1, new char[60000], 60000);
    sys->send(1, packet, size);
    break;
case 22: recurse(0);
}"""}


@pytest.fixture(scope="module")
def habits(tmp_path_factory):
    return adapt(small_class(tmp_path_factory.mktemp("habits"), **HABITS))


@pytest.fixture
def start(rig, habits):
    def start(*flags):
        for port in (0, 1):
            add_veth(f"r{port}", f"p{port}")
        log = rig.directory / "router.log"
        peers = rig.peer("p0"), rig.peer("p1")
        process = rig.stack.enter_context(running([habits, "--id=7", *flags, "r0", "r1"], log))
        eventually(lambda: "router 7" in log.read_text())
        return process, log, *peers
    return start


@pytest.mark.xdist_group("adapter")
class TestOnTheWire:
    def test_alarms_and_xmits_come_in_order_on_the_scaled_clock(self, start):
        _, log, _, far = start("--speed=1000", "--xmit=3.5:256")
        eventually(lambda: "late at" in log.read_text())
        assert log.read_text().splitlines() == [
            "router 7 7 has 2 ports at 0", "first at 2000", "second at 2000", "third at 2000",
            "xmit of 8 bytes at 3500", "late at 600000"]
        assert far.expect(DATA).original[14:] == bytes([0, 0, 0, 8, 0, 7, 1, 0]).ljust(46, b"\0")

    def test_no_habit_with_memory_spoils_a_packet_or_leaks_a_sent_one(self, start):
        process, log, near, far = start()
        for habit in [*range(10), 21, *range(10)]:
            near.send_data(habit, b"payload")
            came = far.expect(DATA)[GSR]
            assert (came.destination, came.body) == (habit, b"payload")
        assert near.expect(DATA)[GSR].body == b"payload"
        assert "sent a packet on port 9, but it has 2 ports" in log.read_text()
        with open(f"/proc/{process.pid}/status") as status:
            assert int(re.search(r"VmPeak:\s*(\d+)", status.read())[1]) < 60000  # of 240 MB sent

    def test_padding_is_cut_off_where_the_size_field_can_be_right(self, start):
        _, _, near, far = start()
        for field, given in {11: 11, 46: 46, 47: 46, 7: 46}.items():
            near.send_data(20, bytes(38), size=field)
            assert far.expect(DATA).original[14 + 8] == given

    def test_only_pings_are_broadcast_once_the_neighbor_is_known(self, start):
        _, _, near, far = start()
        far.send_data(1)
        assert far.expect(DATA).dst == far.mac
        for kind, address in {PING: BROADCAST, PONG: far.mac}.items():
            near.send(GSR(kind=kind) / b"time")
            assert far.expect(kind).dst == address

    def test_a_long_update_comes_and_goes_in_fragments(self, start, rig):
        _, _, near, _ = start()
        far = rig.stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0))
        far.bind(("p1", FRAGMENT_ETHERTYPE))
        far.settimeout(30)
        update = bytes(GSR(kind=DV) / (bytes(range(200)) * 10))

        def is_passed_on():
            """After a pause of 2 s between the fragments, the adapter has dropped the first."""
            for offset in (1024, 0):
                part = update[offset:offset + 1024]
                near.socket.send(b"\2" * 12 + struct.pack(">HBxHHHH", FRAGMENT_ETHERTYPE, 1, 5,
                                                          len(update), offset, len(part)) + part)
            return select.select([far], [], [], 5)[0]

        eventually(is_passed_on)
        assert far.recv(2000)[10:] + far.recv(2000)[10:] == update

    def test_a_crash_is_reported_with_its_signal(self, start):
        process, log, near, _ = start()
        near.send_data(22)
        assert process.wait(30) == -signal.SIGSEGV
        assert "crashed with SIGSEGV in recv() of 8 bytes of type 0 on port 0" in log.read_text()

    @pytest.mark.parametrize("flags, cause", [
        ("", "--id is missing"), ("--id=65536", "0 to 65535"), ("--id=1 --speed=0", "--speed"),
        ("--id=1 --protocol=rip", "dv or ls"), ("--id=1 --xmit=3", "SECONDS:DEST"),
        ("--id=1 absent", 'no interface "absent"')])
    def test_bad_arguments_are_refused(self, rig, habits, flags, cause):
        done = subprocess.run([habits, *flags.split()], capture_output=True, text=True, timeout=30)
        assert done.returncode == 2 and cause in done.stderr


def test_a_wrong_folder_or_output_and_a_missing_compiler_are_explained(tmp_path):
    folder = small_class(tmp_path)
    (tmp_path / "empty").mkdir()
    for source, output, status, cause in [
            ("absent", "router", 2, "is not a folder"),
            ("empty", "router", 2, "has no RoutingProtocolImpl.h"),
            (folder, folder / "RoutingProtocolImpl.cc", 2, "is not a program"),
            (folder, "router", 1, "g++ is not installed")]:
        done = run("gsr-lab", "adapt", source, "-o", output, cwd=tmp_path, env={"PATH": "/absent"})
        assert done.returncode == status and cause in done.stderr


def test_check_takes_a_folder_or_a_command_but_not_both(tmp_path):
    for more, cause in [([], "has no RoutingProtocolImpl.h"), (["--", "true"], "not both")]:
        done = run("gsr-lab", "check", "--course", tmp_path, *more)
        assert done.returncode == 2 and cause in done.stderr
