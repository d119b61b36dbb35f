"""A lab's directory: its plan, sockets and logs, and the lock that shows whether it is alive."""
import contextlib
import dataclasses
import fcntl
import json
import os
import re
import shutil
import signal
import stat
import time
from pathlib import Path

from gsr.command import BadInput, Failure
from gsr.lab.plan import FORMAT_VERSION, Plan
from gsr.waiting import wait_for

LOCK = "gsr-lab.lock"  # it also marks a directory as ours to delete
KEEPER_PATIENCE_S = 5


def base_directory() -> Path:
    if chosen := os.environ.get("GSR_LAB_DIR"):
        return Path(chosen).absolute()
    if os.geteuid() == 0 and os.access("/run", os.W_OK):
        return Path("/run/gsr-lab")
    runtime = os.environ.get("XDG_RUNTIME_DIR", "")
    if runtime and os.access(runtime, os.W_OK):
        return Path(runtime, "gsr-lab")
    return Path(f"/tmp/gsr-lab-{os.geteuid()}")


def lab_names() -> list[str]:
    return sorted(lock.parent.name for lock in base_directory().glob(f"*/{LOCK}"))


class Store:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.lock = directory / LOCK
        self.plan_file = directory / "plan.json"
        self.keeper_pid = directory / "keeper.pid"
        self.keeper_socket = directory / "keeper.sock"
        self.keeper_log = directory / "keeper.log"

    @classmethod
    def named(cls, name: str) -> "Store":
        if not re.fullmatch(r"\w[\w.-]{0,39}", name, re.ASCII):
            raise BadInput(f'"{name}" cannot name a lab; use up to 40 letters, digits, "-" and "_"')
        store = cls(base_directory() / name)
        store._refuse_other_users()
        return store

    def _refuse_other_users(self) -> None:
        """We signal the process that a file in here names, and delete what is in here."""
        for directory in (self.directory.parent, self.directory):
            with contextlib.suppress(FileNotFoundError):
                found = directory.lstat()
                if stat.S_ISLNK(found.st_mode):
                    fault = "is a symbolic link"
                elif found.st_uid != os.geteuid() or found.st_mode & stat.S_IWOTH:
                    fault = "is open to other users"
                else:
                    continue
                raise Failure(f"{directory} {fault}; remove it, or set GSR_LAB_DIR to a directory "
                              "of your own")

    def socket(self, node: int) -> Path:
        return self.directory / f"{node}.sock"

    def log(self, node: int) -> Path:
        return self.directory / f"{node}.log"

    def _try_lock(self) -> int | None:
        descriptor = os.open(self.lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            return None
        return descriptor

    def is_alive(self) -> bool:
        if not self.lock.exists():
            return False
        if (descriptor := self._try_lock()) is not None:
            os.close(descriptor)
        return descriptor is None

    def claim(self, plan: Plan) -> int:
        """Returns the lock, for the keeper to hold. What a crash left behind is cleared."""
        self.directory.parent.mkdir(0o700, parents=True, exist_ok=True)
        self._refuse_foreign_directory()
        self.directory.mkdir(0o700, exist_ok=True)
        self._refuse_other_users()  # one may have been quicker
        descriptor = self._try_lock()
        if descriptor is None:
            raise Failure(f'lab "{self.directory.name}" is already up; take it down, or choose '
                          "another --name")
        for leftover in set(self.directory.iterdir()) - {self.lock}:
            leftover.unlink()
        self.save(plan)
        return descriptor

    def save(self, plan: Plan) -> None:
        draft = self.plan_file.with_suffix(".new")
        draft.write_text(json.dumps(dataclasses.asdict(plan)))
        draft.replace(self.plan_file)

    def _refuse_foreign_directory(self) -> None:
        if self.directory.exists() and not self.lock.exists() and any(self.directory.iterdir()):
            raise Failure(f"{self.directory} holds something other than a lab; choose another name")

    def plan(self) -> Plan:
        stored = json.loads(self.plan_file.read_text())
        if stored["format_version"] > FORMAT_VERSION:
            raise Failure("a newer gsr-lab made this lab; use that, or take the lab down")
        return Plan(**stored)

    def _kill_if_ours(self, pid: int) -> None:
        # Seen from another process namespace, the number is some other process's.
        arguments = Path(f"/proc/{pid}/cmdline").read_bytes().partition(b"gsr.lab.keeper")[2]
        if os.fsencode(f"/{self.directory.name}\0") in arguments:
            os.kill(pid, signal.SIGKILL)

    def _kill_keeper(self, patient_until: float) -> bool:
        """The keeper is its namespaces' first process, so the kernel ends the rest with it."""
        if not self.is_alive():
            return True
        with contextlib.suppress(OSError, ValueError):
            pid = int(self.keeper_pid.read_text())
            self._kill_if_ours(pid)
            # It cannot finish dying while a suspended "exec" fails to collect its dead command,
            # and its parent would wait for it with the lock in hand.
            if time.monotonic() > patient_until:
                status = Path(f"/proc/{pid}/status").read_text()
                self._kill_if_ours(int(status.partition("PPid:")[2].split()[0]))
        return False

    def destroy(self) -> bool:
        """Returns whether there was anything to destroy."""
        if not self.directory.exists():
            return False
        self._refuse_foreign_directory()
        patient_until = time.monotonic() + KEEPER_PATIENCE_S
        wait_for(lambda: self._kill_keeper(patient_until), "the lab's processes to end", 120)
        shutil.rmtree(self.directory, ignore_errors=True)
        if "GSR_LAB_DIR" not in os.environ:
            with contextlib.suppress(OSError):
                self.directory.parent.rmdir()
        return True
