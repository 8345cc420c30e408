"""From the first start to revoking a key, in Chromium at a phone's size, by the pages alone."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from grencoder import GovemError
from portal.tools.harness.browser import Browser
from portal.tools.harness.server import ServerHarness
from tests.e2e.test_players import GRAB

HOME, PASSWORD = "http://127.0.0.1:8080", "a long password"
TITLE = """<img src=x onerror=alert(1)> "Final" 決勝"""
UNLABELED = """[...document.querySelectorAll("input, select, button, a, img")].filter(item =>
  !(item.labels?.length || item.ariaLabel || item.textContent.trim() || item.hasAttribute("alt"))).length"""
WEIGHT = """performance.getEntries().filter(item => item.decodedBodySize && !item.name.includes("/hls/"))
  .reduce((sum, item) => sum + item.decodedBodySize, 0)"""


class Phone:
    """A user of the portal's pages, in a browser of a phone's size."""

    def __init__(self, harness, browser):
        self.harness, self.browser = harness, browser

    def wait(self, expression):
        def value():
            with suppress(GovemError):  # The page may be changing.
                return self.browser.evaluate(f"document.readyState == 'complete' && ({expression})")

        return self.harness.wait_for(value, expression)

    def text(self, selector):
        return self.wait(f"document.querySelector({json.dumps(selector)})?.textContent")

    def press(self, label, **fields):
        """Fill in the form that has this button, and press it. Returns once the page has answered."""
        button = f"[...document.querySelectorAll('button')].find(item => item.textContent == {json.dumps(label)})"
        self.wait(f"Boolean({button})")
        assert self.browser.evaluate(f"[{UNLABELED}, document.documentElement.scrollWidth]") == [0, 390]
        self.browser.evaluate(
            f"""for (const [name, value] of Object.entries({json.dumps(fields)})) {{
              const field = {button}.form.elements[name];
              field[field.type == "checkbox" ? "checked" : "value"] = value;
              field.dispatchEvent(new Event("input", {{bubbles: true}}));
            }}
            window.confirm = () => true; window.isOld = true; {button}.click()"""
        )
        self.wait("!window.isOld || Boolean(document.querySelector('dialog[open], form .complaint'))")

    def wait_for_moving_pictures(self):
        pictures = set()
        self.harness.wait_for(lambda: pictures.add(self.wait(GRAB)) or len(pictures) > 3, "moving pictures")


def test_from_the_first_start_to_revoking_the_key(tmp_path):
    with ServerHarness(tmp_path) as harness, Browser(harness.namespace.start) as browser:
        phone, (_, setup) = Phone(harness, browser), (harness.server.stdout.readline().strip() for _ in range(2))
        browser.open(setup)
        phone.press("Continue", name="admin", password=PASSWORD)
        assert harness.fetch(setup.removeprefix(HOME)).status == 403
        browser.open(f"{HOME}/admin/users")
        phone.press("Create and get a link", name="host1")
        invitation = phone.text("#secret")
        browser.open(f"{HOME}/admin")
        phone.press("Create", name="a/b")
        assert "no slash" in phone.text("form .complaint")
        browser.open(f"{HOME}/admin")
        phone.press("Create", name="final", title=TITLE)
        phone.press("Save", renditions="128k:qcif:x264 48k:sqcif:x264", hosts=True, record=True)

        browser.open(invitation)
        phone.press("Continue", password=PASSWORD)
        browser.open(f"{HOME}/admin/channels/final")
        phone.press("Register and get a key", title="The demo")
        line = phone.text("#secret")
        browser.open(f"{HOME}/watch/final")
        assert (phone.text("h1"), phone.text("#state")) == (TITLE, "Offline")
        environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        game = harness.namespace.start(
            "sh", "-c", f"exec env {line}", env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        phone.wait_for_moving_pictures()
        assert phone.wait(WEIGHT) < 100_000
        browser.evaluate("quality.value = 1; quality.dispatchEvent(new Event('change'))")
        phone.wait("document.querySelector('video').videoHeight == 96")
        browser.tap("#full-screen")
        phone.wait("Boolean(document.fullscreenElement)")

        browser.open(HOME)
        phone.wait("document.querySelector('.thumbnail img').naturalWidth == 176")
        assert phone.wait(WEIGHT) + 11 * 5500 < 100_000  # With the other thumbnails of a full page, at their largest.
        browser.evaluate(
            "(field => (field.value = 'x y z', field.dispatchEvent(new Event('input'))))(document.forms[0].q)"
        )
        assert phone.text(".empty h2") == "No channel matches"
        browser.open(f"{HOME}/admin/account")
        phone.press("Sign out")
        browser.open(f"{HOME}/admin")
        phone.press("Sign in", name="admin", password=PASSWORD)
        browser.open(f"{HOME}/admin/channels/final")
        phone.wait("document.querySelector('[data-key=kbps] strong').textContent > 0")
        phone.wait("document.querySelector('canvas').width == 176")
        phone.press("Revoke")
        assert "revoked" in game.communicate(timeout=60)[1]
        assert (game.returncode, "key revoked" in phone.text("#games")) == (1, True)
        browser.open(phone.wait("document.querySelector('a[href^=\"/replay\"]').href"))
        phone.wait("document.querySelector('video').currentTime > 0.2")
    assert "Traceback" not in harness.log.read_text()
