"""The Debian package, built from a copy of the source that is gone before anything is run."""
import json
import re
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

import runs
from courses import small_class
from gsr.namespaces import add_veth
from gsr.programs import output_of, running
from rig import build_package

COMMANDS = ["gsrd", "gsrctl", "gsr-sim", "gsr-lab", "gsr-pktgen", "gsr-bench"]


def completions(root, *words):
    return output_of("bash", "-c", 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
                     '_gsr "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"',
                     root / "usr/share/bash-completion/completions" / words[0],
                     root / "usr/bin" / words[0], *words[1:]).split()


def check_manuals_and_completion(root):
    for command in COMMANDS:
        assert "0.2.0" in output_of(root / "usr/bin" / command, "--version")
        assert list(root.glob(f"usr/share/man/man?/{command}.?.gz"))
    assert completions(root, "gsrd", "--prof") == ["--profile"]
    assert completions(root, "gsrctl", "--json", "show", "n") == ["neighbors"]
    assert completions(root, "gsr-lab", "sta") == ["status", "start"]
    assert completions(root, "gsr-lab", "link", "--car") == ["--carrier"]
    assert (root / "usr/share/gsr/gsr.lua").is_file()


def check_service(root, directory):
    """In systemd's place, we start gsrd with the unit's capabilities and listen for readiness."""
    text = (root / "lib/systemd/system/gsrd.service").read_text()
    unit = directory / "gsrd.service"
    unit.write_text(text.replace("=/usr/bin", f"={root}/usr/bin"))
    output_of("systemd-analyze", "verify", "--man=no", unit)
    output_of("systemd-analyze", "security", "--offline=yes", "--threshold=40", unit)
    capabilities = text.split("CapabilityBoundingSet=")[1].splitlines()[0].lower()
    add_veth("r0", "r1")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(directory / "notify"))
        systemd.settimeout(30)
        with running(["setpriv", "--no-new-privs", "--bounding-set",
                      ",+".join(["-all", *capabilities.replace("cap_", "").split()]),
                      root / "usr/bin/gsrd", "--id=1", "--port=af_xdp:r0", "--port=af_packet:r1",
                      "--port=tap:t0", f"--port=memif:{directory}/memif", "--host",
                      f"--socket={directory}/socket"], directory / "log",
                     {"NOTIFY_SOCKET": systemd.getsockname(), "RUNTIME_DIRECTORY": directory}):
            assert systemd.recv(100) == b"READY=1", (directory / "log").read_text()
            output_of(root / "usr/bin/gsrctl", "--socket", directory / "socket", "reload")


def check_python_api(root, site="usr/lib/python3/dist-packages"):
    """The link in `site` leads to the package, which finds gsrd and gsr-link without a PATH."""
    assert "/" + site in output_of("/usr/bin/python3", "-Ic", "import sys; print(sys.path)")
    script = """if True:
        import sys
        sys.path.insert(0, sys.argv[1])
        import gsr
        with gsr.up("[nodes]\\n1 2\\n[links]\\n(1,2) delay 0.001\\n[events]\\n") as net:
            print(net.path(1, 2), net.exec(1, "command -v gsrctl").stdout, end="")"""
    printed = output_of("env", "-u", "GSR_BUILD", "PATH=/usr/bin:/bin", "/usr/bin/python3", "-Ic",
                        script, root / site)
    assert printed == f"[1, 2] {root / site.partition('/lib/')[0]}/bin/gsrctl\n"


def check_drivers(package):
    """The package's DPDK drivers are those of the release that it was linked with."""
    depends = output_of("dpkg-deb", "--field", package, "Depends")
    names = {entry.split()[0] for entry in depends.split(",")}
    abi = re.search(r"librte-eal(\d+)", depends)[1]
    assert {"dpdk", f"librte-net-i40e{abi}", f"librte-net-mlx5-{abi}",
            f"librte-mempool-ring{abi}"} <= names


@pytest.fixture
def package():
    with tempfile.TemporaryDirectory(prefix="gsr-") as directory:
        yield build_package(Path(directory))


def test_the_package_is_clean_and_works_without_the_source(package, rig, lab_directory):
    subprocess.run(["lintian", "--fail-on=error", package], check=True)
    root = package.parent / "root"
    output_of("dpkg-deb", "--extract", package, root)
    check_drivers(package)
    check_manuals_and_completion(root)
    check_service(root, rig.directory)
    check_python_api(root)
    played = output_of("env", "-u", "PYTHONPATH", "-u", "GSR_BUILD", root / "usr/bin/gsr-lab",
                       "run", root / "usr/share/doc/gsr/docs/examples/detour.conf", "--speed=10")
    assert "4 of 4 packets fared as simulated" in played
    (rig.directory / "run.json").write_text(json.dumps(runs.detour()))
    output_of("env", "-u", "PYTHONPATH", root / "usr/bin/gsr-lab", "report", rig.directory)
    assert "class NetworkMap" in (rig.directory / "report.html").read_text()
    output_of("env", "-u", "PYTHONPATH", root / "usr/bin/gsr-lab", "adapt",
              small_class(rig.directory), "-o", rig.directory / "router")
    assert "0.2.0" in output_of(rig.directory / "router", "--version")
