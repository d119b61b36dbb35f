"""An exported lab in real containers, set up the way containerlab does it.

It takes some minutes, and downloads a base system. Run it with:
    scripts/install-deps --long-tests && scripts/test tests/system/containers.py
With CLAB_SCHEMA set to containerlab's schemas/clab.schema.json, it checks exports against that too.
"""
import contextlib
import json
import os
import shutil
import tempfile
from pathlib import Path

import jsonschema
import pytest
import yaml

from gsr.namespaces import ip, private_network
from gsr.programs import SOURCE_ROOT, output_of, system
from rig import bootstrap_debian, build_package, eventually, run

pytestmark = pytest.mark.xdist_group("containers")

# podman's default limits may be above what this process is allowed.
LIMITS = ["--ulimit=nofile=1024:1024", "--ulimit=nproc=4096:4096"]
RING = "[nodes]\n1 2 3 4\n[links]\n" + "".join(f"({n},{n % 4 + 1}) delay 0\n" for n in range(1, 5))


def export(directory, scenario, *options):
    done = run("gsr-lab", "export", "containerlab", scenario, "--name=lab", *options, cwd=directory)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load((directory / "lab.clab.yml").read_text())


@pytest.fixture(scope="module")
def podman(tmp_path_factory, request):
    """With a store of its own, which holds the image."""
    directory = tmp_path_factory.mktemp("podman")
    run_root = tempfile.mkdtemp(prefix="gsr-")  # podman refuses a path of over 50 characters
    request.addfinalizer(lambda: shutil.rmtree(run_root, ignore_errors=True))

    def command(*words):
        return output_of(system("podman"), f"--root={directory}/root", "--storage-driver=vfs",
                         f"--runroot={run_root}", "--cgroup-manager=cgroupfs",
                         "--events-backend=none", "--runtime=runc", *words)

    (directory / "context").mkdir()
    build_package(directory / "context")
    bootstrap_debian(directory / "base.tar")
    command("import", directory / "base.tar", "localhost/base")
    command("build", "--network=host", "--isolation=chroot", "--build-arg=BASE=localhost/base",
            "--tag=gsr", f"--file={SOURCE_ROOT}/packaging/Containerfile", directory / "context")
    print(command("images"))
    yield command
    command("rmi", "--all", "--force")


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "xdp"])
def test_containers_start_get_their_links_afterwards_and_carry_ping(podman, tmp_path, driver):
    (tmp_path / "ring").write_text(RING)
    topology = export(tmp_path, "ring", "--profile=fast", "--driver", driver)["topology"]
    pids = {}

    def routes(name):
        return json.loads(podman("exec", name, "gsrctl", "--json", "show", "routes"))

    with private_network(), contextlib.ExitStack() as stack:
        for name, node in topology["nodes"].items():
            stack.callback(podman, "rm", "--force", "--ignore", name)
            podman("run", "--detach", f"--name={name}", "--network=none",
                   *LIMITS, "--cap-add=NET_ADMIN,NET_RAW,BPF,PERFMON,IPC_LOCK,SYS_ADMIN",
                   "--device=/dev/net/tun", f"--volume={tmp_path}/{node['binds'][0]}",
                   topology["defaults"]["image"])
            assert "waiting" in podman("exec", name, "sh", "-c",
                                       "timeout 30 sh -c 'until gsrctl show ports; do :; done'")
            pids[name] = podman("inspect", "--format={{.State.Pid}}", name).strip()
        for link in topology["links"]:
            ip(f"link add name end0 mtu {link['mtu']} type veth peer name end1 mtu {link['mtu']}")
            for side, (name, interface) in enumerate(end.split(":") for end in link["endpoints"]):
                ip(f"link set dev end{side} netns {pids[name]}")
                podman("exec", name, "ip", "link", "set", "dev", f"end{side}", "name", interface,
                       "up")
        eventually(lambda: all(len(routes(name)) == 3 for name in pids))
        assert "ttl=254" in podman("exec", "r1", "ping", "-c1", "198.18.0.3")


if "CLAB_SCHEMA" in os.environ:
    @pytest.mark.parametrize("scenario", ["detour.conf", "slowdown.conf", "rip.conf"])
    def test_exports_match_containerlabs_schema(tmp_path, scenario):
        jsonschema.validate(export(tmp_path, SOURCE_ROOT / "docs/examples" / scenario),
                            json.loads(Path(os.environ["CLAB_SCHEMA"]).read_text()))
