"""Work that a thread repeats while the events are played."""
import threading
from collections.abc import Callable


class Periodic:
    def __init__(self, action: Callable[[], None], pause_s: float) -> None:
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._repeat, args=(action, pause_s), daemon=True)

    def _repeat(self, action: Callable[[], None], pause_s: float) -> None:
        while not self._is_over.wait(pause_s):
            action()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Waits for the action to finish, if it is running."""
        self._is_over.set()
        self._thread.join()
