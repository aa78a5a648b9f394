"""Headless Chromium with one page, driven through a pipe, which also reaches into a network namespace."""

import contextlib
import json
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]
PATIENCE_S = 60


class Page:
    """The DevTools protocol is JSON, with a zero byte after each message."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.process, self.unread, self.number = process, b"", 0
        self.session: dict[str, str] = {}
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)
        self.send("Page.enable")

    def send(self, method: str, **params: Any) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        self.number += 1
        request = {"id": self.number, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                if not (more := self.process.stdout.read(1 << 16)):
                    raise SystemExit("error: Chromium has ended")
                self.unread += more
            text, self.unread = self.unread.split(b"\0", 1)
            if (answer := json.loads(text)).get("id") == self.number:
                if "error" in answer or "exceptionDetails" in answer["result"]:
                    raise SystemExit(f"error: Chromium's {method} failed: {answer}")
                return dict(answer["result"])

    def evaluate(self, expression: str) -> Any:
        """The value of an expression or of its promise, as if a click had caused it."""
        options = {"awaitPromise": True, "returnByValue": True, "userGesture": True}
        return self.send("Runtime.evaluate", expression=expression, **options)["result"].get("value")

    def wait_until(self, expression: str) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not self.evaluate(expression):
            if time.monotonic() > deadline:
                raise SystemExit(f"error: never {expression} in: {self.evaluate('document.body.innerText')}")
            time.sleep(0.1)

    def renderers(self) -> list[int]:
        """The processes that run pages, with their workers and worklets."""
        session, self.session = self.session, {}
        processes = self.send("SystemInfo.getProcessInfo")["processInfo"]
        self.session = session
        return [process["id"] for process in processes if process["type"] == "renderer"]


@contextlib.contextmanager
def chromium(folder: Path, wrapper: list[str], *flags: str) -> Iterator[Page]:
    """Runs it through `wrapper`, with its profile in `folder`."""
    unsandboxed = ["--no-sandbox"] * (os.geteuid() == 0)
    words = [*FLAGS, *unsandboxed, f"--user-data-dir={folder / 'profile'}", *flags]
    # Its pipe is the descriptors 3 and 4.
    command = [*wrapper, "sh", "-c", 'exec chromium "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", *words]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, start_new_session=True) as process:
        try:
            yield Page(process)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
