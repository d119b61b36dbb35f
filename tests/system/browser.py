"""Headless Chromium, driven by the DevTools protocol over a pipe, so that it opens no port."""
import base64
import contextlib
import itertools
import json
import os
import select
import signal
import subprocess

from gsr.programs import system
from gsr.waiting import wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update",
         "--disable-dev-shm-usage", "--disable-crash-reporter", "--remote-debugging-pipe"]
SILENCE_S = 120


class Browser:
    def __init__(self, process, downloads):
        self.process, self.downloads = process, downloads
        self.numbers, self.unread, self.events, self.session = itertools.count(), b"", [], {}
        self.ask("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(downloads),
                 eventsEnabled=True)
        target = self.ask("Target.createTarget", url="about:blank")
        self.session = self.ask("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.ask(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], SILENCE_S)[0], "Chromium is silent"
            received = os.read(self.process.stdout.fileno(), 1 << 20)
            assert received, "Chromium has ended"
            self.unread += received
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def ask(self, method, **params):
        number = next(self.numbers)
        request = {"id": number, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self._receive()).get("id") != number:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, url, width=1280, height=900):
        self.ask("Emulation.setDeviceMetricsOverride", width=width, height=height,
                 deviceScaleFactor=1, mobile=False)
        self.events.clear()
        self.ask("Page.navigate", url=url)
        # A load event could still be that of the blank page with which the browser began.
        wait_for(lambda: self.evaluate("location.protocol != 'about:' && "
                                       "document.readyState == 'complete'"), url, SILENCE_S)

    def evaluate(self, expression):
        answer = self.ask("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression="it.textContent"):
        """The value of an expression for each element, which the expression calls "it"."""
        return self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})]"
                             f".map(it => {expression})")

    def fill(self, selector, value):
        assert self.each(selector, f"""(it.value = {json.dumps(value)}, ["input", "change"].map(
            type => it.dispatchEvent(new Event(type, {{bubbles: true}}))))""")

    def drag(self, selector, pixels, across=0.5):
        """With the mouse, to the right, from a share of the element's width."""
        box = self.each(selector, """(it.scrollIntoView({block: "center"}),
                                      it.getBoundingClientRect().toJSON())""")[-1]
        for kind, moved in [("mousePressed", 0), *[("mouseMoved", pixels)] * bool(pixels),
                            ("mouseReleased", pixels)]:
            self.ask("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1,
                     x=box["x"] + across * box["width"] + moved, y=box["y"] + box["height"] / 2)

    def click(self, selector, across=0.5):
        self.drag(selector, 0, across)

    def press(self, selector, key):
        self.each(selector, "it.focus()")
        for kind in ("keyDown", "keyUp"):
            self.ask("Input.dispatchKeyEvent", type=kind, key=key)

    def download(self, selector):
        """Clicks a button, and returns the file that this saves."""
        def completed():
            return sum(progress["state"] == "completed"
                       for progress in self.heard("Browser.downloadProgress"))
        before = completed()
        self.click(selector)
        while completed() == before:
            self._receive()
        return self.downloads / self.heard("Browser.downloadWillBegin")[-1]["suggestedFilename"]

    def screenshot(self):
        return base64.b64decode(self.ask("Page.captureScreenshot")["data"])

    def complaints(self):
        """What the console has had since the page was opened."""
        self.evaluate("0")
        return [entry for method in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled",
                                     "Log.entryAdded") for entry in self.heard(method)]

    def requests(self):
        urls = (each["request"]["url"] for each in self.heard("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith("data:")]


@contextlib.contextmanager
def chromium(directory):
    """It runs in a network namespace that has no interface to send on."""
    as_root = ["--no-sandbox"] * (os.geteuid() == 0)  # it does not start as root otherwise
    # The protocol is on descriptors 3 and 4, and Chromium ends when they close.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", system("unshare"), "--net",
               system("chromium"), *FLAGS, *as_root, f"--user-data-dir={directory / 'profile'}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          env=os.environ | {"HOME": str(directory)},
                          start_new_session=True) as process:
        try:
            yield Browser(process, directory)
        finally:
            process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
