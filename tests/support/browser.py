"""Headless Chromium, driven by its DevTools protocol on loopback."""

import base64
import itertools
import json
import os
import shutil
import signal
import subprocess

import pytest
from websockets.sync.client import connect

from tests.support.lab import until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server --remote-debugging-port=0"
)
_ONLY_LOOPBACK = "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


class Browser:
    """`errors` collects the pages' exceptions, and `requests` every address that they ask for."""

    def __init__(self, folder):
        command = [CHROMIUM or pytest.skip("Chromium is not on PATH"), *_FLAGS.split()]
        command += ["--no-sandbox"] * (os.geteuid() == 0)
        self._process = subprocess.Popen(
            [*command, _ONLY_LOOPBACK, f"--user-data-dir={folder}", "about:blank"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        found = folder / "DevToolsActivePort"
        port, path = until(lambda: found.exists() and found.read_text().split())
        self._socket = connect(f"ws://127.0.0.1:{port}{path}", max_size=None, proxy=None)
        self._numbers, self._session, self.errors, self.requests = itertools.count(), {}, [], []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Runtime.enable")
        self.call("Network.enable")

    def call(self, method, **params):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params}
        self._socket.send(json.dumps(message | self._session))
        while (reply := json.loads(self._socket.recv(90))).get("id") != number:
            if reply.get("method") == "Runtime.exceptionThrown":
                self.errors.append(reply["params"])
            elif reply.get("method") == "Network.requestWillBeSent":
                self.requests.append(reply["params"]["request"]["url"])
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, url, width=1280, height=800, scale=1):
        size = {"width": width, "height": height, "deviceScaleFactor": scale}
        self.call("Emulation.setDeviceMetricsOverride", mobile=width < 600, **size)
        self.call("Page.navigate", url=url)

    def value(self, script):
        found = self.call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def text(self, selector):
        return self.value(f"document.querySelector({selector!r})?.textContent ?? ''")

    def shows(self, selector, text):
        until(lambda: text in self.text(selector))

    def click(self, selector):
        """With the mouse, in the middle of the element."""
        box = self.value(
            f"{{const e = document.querySelector({selector!r});"
            "e.scrollIntoView({block: 'nearest'}); e.getBoundingClientRect().toJSON()}"
        )
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))

    def close(self):
        self._socket.close()
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
