"""Runs a command inside the namespaces of a router or a host."""
import os
import signal
import subprocess

from gsr.command import Failure
from gsr.lab.hostnames import name_files
from gsr.lab.lab import Lab
from gsr.namespaces import join, show_own_namespaces
from gsr.programs import built, system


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
