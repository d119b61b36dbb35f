"""Commands that run the example router in a lab, as it is or with a fault."""
import shlex

from gsr.programs import SOURCE_ROOT
from rig import eventually

EXAMPLE = SOURCE_ROOT / "docs/examples/router.py"
ARGUMENTS = "--id {id} --protocol {protocol} --speed {speed} {ports}"
ROUTER = f"/usr/bin/python3 {shlex.quote(str(EXAMPLE))} {ARGUMENTS}"
LINE = '[nodes]\n1 2 4\n3 name "New York"\n[links]\n(1,2) delay 0\n(2,3) delay 0\n(3,4) delay 0\n'


def variant(directory, old, new):
    """The example with one piece of its text replaced."""
    text = EXAMPLE.read_text()
    assert old in text
    path = directory / "variant.py"
    path.write_text(text.replace(old, new))
    return f"/usr/bin/python3 {shlex.quote(str(path))} {ARGUMENTS}"


def expect_path(net, *routers):
    """A pause of the machine can cost a router its neighbours for a moment."""
    def is_so():
        done = net.attempt("path", routers[0], routers[-1])
        return done.returncode == 0 and done.stdout[:-1] == " -> ".join(map(str, routers))
    eventually(is_so, 90)
