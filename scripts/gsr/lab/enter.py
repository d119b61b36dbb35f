"""Runs a command inside the namespaces of a router or a host."""
import contextlib
import os
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, NoReturn

from gsr.command import Failure, run
from gsr.lab.hostnames import name_files
from gsr.lab.lab import Lab
from gsr.lab.plan import Plan
from gsr.namespaces import join, show_own_namespaces
from gsr.programs import build_directory, built, system

# The package's directory is an argument, so that the command inherits no PYTHONPATH of ours.
HELPER = "import sys; sys.path.insert(0, sys.argv.pop(1)); from gsr.lab.enter import main; main()"


def place_of(plan: Plan, place: int | str) -> tuple[int, str | None]:
    """A router's id and None, or the id of a host's router and the host's name."""
    if not isinstance(place, str):
        return plan.check_node(place), None
    if host := plan.find_host(place):
        return host["router"], host["name"]
    return plan.check_node(plan.names.id_of(place)), None


def run_inside(lab: Lab, node: int, command: list[str], host: str | None = None) -> int:
    """Moves this process in for good, and returns the command's exit status.

    With a host, the command runs there, and the node is the host's router.
    """
    lab.plan.check_node(node)
    network = lab.keeper.ask("status")["namespaces"][host or str(node)]
    keeper = f"/proc/{lab.store.keeper_pid.read_text()}/ns"
    # Within the lab's process namespace, even a daemon ends with the lab.
    paths = [network, f"{keeper}/pid"]
    if os.readlink(f"{keeper}/user") != os.readlink("/proc/self/ns/user"):
        paths.insert(0, f"{keeper}/user")
    place = f"host {host}" if host else f"router {lab.plan.names.label(node)}"
    environment = os.environ | {
        "GSR_LAB": lab.name,
        "GSR_LAB_DIR": str(lab.store.directory.parent),
        "GSR_LAB_ROUTER": str(node),
        # Debian's shell prompts show this variable.
        "debian_chroot": f"{lab.name} {place}",
        "GSR_SOCKET": str(lab.store.socket(node)),
        "PATH": f"{built('gsrctl').parent}:{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"}
    files = name_files(lab.plan, lab.store)
    for descriptor in [os.open(path, os.O_RDONLY) for path in paths]:
        join(descriptor)
    # A Ctrl-C at the terminal reaches the command by itself; any other signal is passed on.
    passed_on = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT}
    signal.pthread_sigmask(signal.SIG_BLOCK, passed_on | {signal.SIGCHLD})

    def prepare() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        show_own_namespaces(files)

    try:
        process = subprocess.Popen([system("setpriv"), "--pdeathsig=KILL", "env", "--", *command],
                                   env=environment, preexec_fn=prepare)
    except OSError as cause:
        raise Failure(f"cannot enter {place}: {cause.strerror}; is the lab still up?")
    while process.poll() is None:
        received = signal.sigwaitinfo(passed_on | {signal.SIGCHLD})
        if received.si_signo in passed_on and received.si_code <= 0:
            process.send_signal(received.si_signo)
    return process.returncode if process.returncode >= 0 else 128 - process.returncode


def run_captured(lab: Lab, node: int, host: str | None, command: list[str], stdin: str | IO[str],
                 timeout: float | None) -> subprocess.CompletedProcess[str]:
    """As run_inside(), but in a child process, so that this one stays where it is."""
    with contextlib.ExitStack() as stack:
        # A pipe would stay open for as long as anything that the command left in the background.
        feed, output, errors = (stack.enter_context(tempfile.TemporaryFile("a+", errors="replace"))
                                for _ in range(3))
        if isinstance(stdin, str):
            feed.write(stdin)
            feed.seek(0)
        process = stack.enter_context(subprocess.Popen(
            [sys.executable, "-P", "-c", HELPER, Path(__file__).resolve().parents[2], lab.name,
             str(node), host or "", *command],
            env=os.environ | {"GSR_LAB_DIR": str(lab.store.directory.parent),
                              "GSR_BUILD": str(build_directory())},
            stdin=feed if isinstance(stdin, str) else stdin, stdout=output, stderr=errors,
            start_new_session=True))
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise Failure(f"{shlex.join(command)} has not ended after {timeout:g} s; raise the "
                          'timeout, or put it in the background with "&"') from None
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        errors.seek(0)
        result = subprocess.CompletedProcess(command, status, output.read(), errors.read())
    return result


def main() -> NoReturn:
    """The child process of run_captured()."""
    name, node, host, *command = sys.argv[1:]
    run("gsr-lab", lambda: run_inside(Lab(name), int(node), command, host or None))
