"""Folders such as the course's authors have."""
import shutil

from gsr.programs import SOURCE_ROOT
from rig import run

SIMULATOR = ["global.h", "global.h.gch", *(
    name + suffix for suffix in (".h", ".cc")
    for name in ("Node", "RoutingProtocol", "Simulator", "Link", "Event"))]
HEADER = """#include "RoutingProtocol.h"
struct RoutingProtocolImpl : RoutingProtocol {
    RoutingProtocolImpl(Node *n) : RoutingProtocol(n) {}
    void init(unsigned short, unsigned short, eProtocolType);
    void handle_alarm(void *);
    void recv(unsigned short, void *, unsigned short);
};
"""


def write(folder, files):
    """The simulator's files are there too, and break the build if anything reads them."""
    for name, text in (dict.fromkeys(SIMULATOR, "#error the simulator's\n") | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def whole_router(directory):
    """Our class for DV and LS, among files that must be left out."""
    folder = shutil.copytree(SOURCE_ROOT / "tests/system/course", directory / "my project 3")
    (folder / "engines/link_state.cc").rename(folder / "engines/link state.cc")
    return write(folder, {"unit test.cc": "#error a test\nint main() {}\n",
                          "old/RoutingProtocolImpl.h": "", "old/more.cc": "#error old\n"})


def small_class(directory, before="", init="", alarm="", recv="", files={}):
    """A class with these bodies for its handlers."""
    source = f"""
#include "RoutingProtocolImpl.h"
{before}
void RoutingProtocolImpl::init(unsigned short ports, unsigned short id, eProtocolType) {{ {init} }}
void RoutingProtocolImpl::handle_alarm(void *data) {{ {alarm} }}
void RoutingProtocolImpl::recv(unsigned short port, void *packet, unsigned short size) {{ {recv} }}
"""
    return write(directory / "class",
                 {"RoutingProtocolImpl.h": HEADER, "RoutingProtocolImpl.cc": source, **files})


def adapt(folder):
    done = run("gsr-lab", "adapt", folder, "-o", folder.parent / "router")
    assert done.returncode == 0, done.stderr
    return folder.parent / "router"
