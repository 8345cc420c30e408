"""Headless Chromium, driven by its DevTools protocol over a pair of pipes, which needs no driver and no port."""

import itertools
import json
import os
import shutil
import subprocess
import tempfile
from base64 import b64decode
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from grencoder import GovemError

_FLAGS = "--headless --no-sandbox --disable-gpu --remote-debugging-pipe --no-first-run --disable-background-networking"
_PHONE = {"width": 390, "height": 760, "deviceScaleFactor": 1, "mobile": True}


class Browser:
    """A headless Chromium with one page, on a phone's screen. `start` launches a command, as `Namespace.start` does."""

    def __init__(self, start: Callable[..., subprocess.Popen[str]]) -> None:
        if (program := shutil.which("chromium")) is None:
            raise GovemError("there is no browser to measure: install chromium")
        self._resources = ExitStack()
        profile = self._resources.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        its_input, to_it = os.pipe()
        from_it, its_output = os.pipe()
        shell = f'exec "$@" 3<&{its_input} 4>&{its_output}'  # It insists on these two descriptors.
        command = ["bash", "-c", shell, "bash", program, *_FLAGS.split(), f"--user-data-dir={profile}", "about:blank"]
        self._process = start(
            *command, pass_fds=(its_input, its_output), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        os.close(its_input)
        os.close(its_output)
        self._to_it = self._resources.enter_context(os.fdopen(to_it, "wb", 0))
        self._from_it = self._resources.enter_context(os.fdopen(from_it, "rb", 0))
        self._unread = b""
        self._ids = itertools.count(1)
        self._session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Emulation.setDeviceMetricsOverride", **_PHONE)
        self.call("Emulation.setTouchEmulationEnabled", enabled=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._to_it.close()  # It takes that as the order to quit.
        self._process.wait()
        self._resources.close()

    def open(self, url: str) -> None:
        self.call("Page.navigate", url=url)
        self.evaluate("new Promise(done => document.readyState == 'complete' ? done() : onload = () => done())")

    def evaluate(self, expression: str) -> Any:
        """Waits for a promise, and returns its value."""
        answer = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        if "exceptionDetails" in answer:
            raise GovemError(f"the page failed: {answer['result'].get('description', answer['result'])}")
        return answer["result"].get("value")

    def tap(self, selector: str) -> None:
        """Click an element as a user does, which lets the page play sound and take the full screen."""
        click = f"document.querySelector({json.dumps(selector)}).click()"
        if "exceptionDetails" in self.call("Runtime.evaluate", expression=click, userGesture=True):
            raise GovemError(f"the page has no {selector}")

    def turn(self, *, landscape: bool) -> None:
        sideways = {"width": _PHONE["height"], "height": _PHONE["width"]} if landscape else {}
        self.call("Emulation.setDeviceMetricsOverride", **_PHONE | sideways)

    def screenshot(self) -> bytes:
        return b64decode(self.call("Page.captureScreenshot")["data"])

    def call(self, method: str, **parameters: object) -> Any:
        number = next(self._ids)
        self._to_it.write(
            json.dumps({"id": number, "method": method, "params": parameters, **self._session}).encode() + b"\0"
        )
        while (message := self._next_message()).get("id") != number:
            pass
        if "error" in message:
            raise GovemError(f"Chromium refuses {method}: {message['error']['message']}")
        return message["result"]

    def _next_message(self) -> Any:
        while b"\0" not in self._unread:
            if not (data := self._from_it.read(2**16)):
                raise GovemError("Chromium has ended: check that `chromium --headless` runs")
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
