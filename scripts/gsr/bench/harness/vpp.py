"""How to start VPP on memif ports."""
import os
import shutil
from collections.abc import Sequence

from gsr.bench.harness.contenders import Contender, Setup
from gsr.programs import Word, system


def is_installed() -> bool:
    return shutil.which("vpp") is not None


def contender(setup: Setup, interfaces: Sequence[tuple[str, str]]) -> Contender:
    """Cross-connects two memif interfaces, each a socket and VPP's words for it, as "master"."""
    commands = []
    for index, (socket, arguments) in enumerate(interfaces, 1):
        commands += [f"create memif socket id {index} filename {socket}",
                     f"create interface memif id 0 socket-id {index} {arguments}",
                     f"set interface state memif{index}/0 up"]
    commands += ["set interface l2 xconnect memif1/0 memif2/0",
                 "set interface l2 xconnect memif2/0 memif1/0"]
    pages = "default-hugepage" if setup.huge_pages else "default"
    settings = f"""
        unix {{ nodaemon nosyslog runtime-dir {{directory}} exec {{directory}}/commands }}
        cpu {{ main-core {min(os.sched_getaffinity(0))} corelist-workers {setup.cpus[0]} }}
        memory {{ main-heap-size 256M main-heap-page-size {pages} }}
        buffers {{ page-size {pages} }}
        socksvr {{ socket-name {{directory}}/api }}
        statseg {{ socket-name {{directory}}/stats }}
        plugins {{ plugin default {{ disable }} plugin memif_plugin.so {{ enable }} }}"""
    # It leaves files in /dev/shm when it is killed, and it does not always end otherwise.
    own_shm: list[Word] = [system("unshare"), "--mount", "sh", "-c",
                           'mount -t tmpfs none /dev/shm && exec "$@"', "sh"]
    return Contender("VPP", setup, ["vpp", *settings.split()], routes=False, wrapper=own_shm,
                     files={"commands": "\n".join(commands) + "\n"}, must_be_killed=True)
