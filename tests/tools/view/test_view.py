"""The live page of a real node, on loopback, in Chromium and by plain HTTP."""

import base64
import http.client
import json
import socket
import threading
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from protocol.errors import InputError
from protocol.schemes import umb
from tests.support.browser import Browser
from tests.support.lab import CELLS, Lab, until
from tests.tools.testbed.test_testbed_simulation import Bed
from tools.view.board import Board
from tools.view.server import MAX_CONNECTIONS, Site

MARKUP = "<img src=x onerror=document.title='owned'>"
UE = "001010000000001"
ORDER = json.dumps({"imsi": UE})
AS_JSON = {"Content-Type": "application/json"}
# Counts the canvas's pixels of a paging round, which alone are reddish, keeping the most seen.
WATCH_PAGING = """
window.most = 0;
setInterval(() => {
  const c = document.querySelector("canvas");
  const d = c.getContext("2d").getImageData(0, 0, c.width, c.height).data;
  let n = 0;
  for (let i = 0; i < d.length; i += 400) n += d[i] > d[i + 1] + 40 && d[i] > d[i + 2] + 60;
  most = Math.max(most, n);
}, 100)
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Cell c4 has markup for a name. UE n starts in cell n - 1."""
    with closing(Lab(tmp_path_factory.mktemp("lab"))) as lab:
        (lab.folder / "cells.csv").write_text(CELLS.replace("c4", MARKUP))
        lab.start("broker", "broker")
        lab.start("node", "node --cells cells.csv --web-port 0")
        lab.start("ue", "ue --ues 5 --still --speed 10")
        lab.web = lab.logged("node", "web_page")["url"]
        lab.wait(lambda now: now["registered"] == 5)
        yield lab


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with closing(Browser(tmp_path_factory.mktemp("chromium"))) as browser:
        yield browser
        assert not browser.errors


def fetch(url, path, body=None, headers=()):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request("POST" if body else "GET", path, body, dict(headers))
        reply = connection.getresponse()
        return reply.status, reply.read()


def test_a_move_and_a_page_by_a_click_are_seen(lab, browser, tmp_path):
    browser.requests.clear()
    browser.open(lab.web)
    browser.shows("#hosts", f"ue-{UE}510×online")
    lab.publish((f"drive/{UE}", b'{"cell": "c8"}'))
    browser.shows("#news", f"{UE} moved from c0 to c8")
    lab.publish((f"drive/{UE}", b'{"cell": "c6"}'))  # In the same area, so the node cannot know.
    lab.wait(lambda now: now["moves"] >= 2)
    browser.click("#choices button")
    browser.shows("#ue-cell", "in c8")
    assert browser.text("#ue-list") == "tracking area 3 (3 cells)"
    browser.value(WATCH_PAGING)
    assert browser.value("new Promise(done => setTimeout(() => done(most), 250))") == 0
    browser.click("#page")
    browser.shows("#outcome", "Answered in c6 (2 rounds, 4 cells paged).")
    until(lambda: browser.value("most") > 0)
    browser.screenshot(tmp_path / "paging.png")
    browser.shows("#ladder", "ServiceRequest")
    ladder = browser.value("[...ladder.children].map(x => x.firstChild.data.trim())")
    assert ladder[-3:] == ["S1apPaging", "S1apPaging", "ServiceRequest"]
    assert all(url.startswith((lab.web, "data:")) for url in browser.requests)  # It works offline.


def test_names_stay_text_and_it_fits_a_phone(lab, browser):
    browser.open(lab.web, 320, 640)
    browser.shows("#choices", UE)
    browser.click("canvas")  # Its middle is c4.
    browser.shows("#ue-cell", MARKUP)
    assert browser.text("#imsi") == "UE 001010000000005" and MARKUP in browser.text("#ladder")
    assert browser.value("[document.title, document.images.length]") == ["idlemode", 0]
    assert browser.value("document.documentElement.scrollWidth") == 320


def test_another_site_can_neither_read_nor_page(lab, browser):
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"<!doctype html><p>other</p>")

    calls, port = lab.status()["paging"]["calls"], urlsplit(lab.web).port
    with ThreadingHTTPServer(("127.0.0.1", 0), Blank) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        browser.open(f"http://127.0.0.1:{other.server_port}/")
        browser.shows("p", "other")
        other.shutdown()
    tries = f"""Promise.allSettled([
        fetch("{lab.web}api/state").then(reply => reply.text()),
        fetch("{lab.web}api/page", {{method: "POST", body: '{ORDER}', headers: {AS_JSON}}}),
        fetch("{lab.web}api/page", {{method: "POST", body: '{ORDER}', mode: "no-cors"}}),
    ]).then(all => all.map(each => each.status))"""
    assert browser.value(tries)[:2] == ["rejected"] * 2
    browser.open(f"http://rebound.test:{port}/api/state")  # The browser maps this to loopback.
    browser.shows("body", "open this page as localhost")
    assert lab.status()["paging"]["calls"] == calls


@pytest.mark.parametrize(
    ("path", "body", "headers", "status"),
    [
        ("/api/page", ORDER, AS_JSON | {"Origin": "http://other.test"}, 403),
        ("/api/page", ORDER, AS_JSON | {"Origin": "null"}, 403),
        ("/api/page", ORDER, {"Content-Type": "text/plain"}, 415),
        ("/api/page", '{"imsi": "x"}', AS_JSON, 400),
        ("/api/page", "[" * 2000, AS_JSON, 413),
        ("/api/state", None, {"Sec-Fetch-Site": "same-site"}, 403),
        ("/api/state", None, {"Host": "["}, 400),
        ("/api/ues?cell=x", None, {}, 400),
        ("/api/ue", None, {}, 400),
        ("/../server.py", None, {}, 404),
    ],
)
def test_a_bad_request_is_refused(lab, path, body, headers, status):
    assert fetch(lab.web, path, body, headers)[0] == status


def test_stuck_browsers_hold_up_neither_the_node_nor_another_browser(lab):
    with ExitStack() as stack:
        for n in range(2 * MAX_CONNECTIONS):
            stuck = socket.create_connection(("127.0.0.1", urlsplit(lab.web).port))
            stack.enter_context(stuck).sendall(b"GET /api/state HTTP/1.1\r\n" * (n % 2))
        assert lab.page(1)["outcome"] == "answered"
        assert json.loads(fetch(lab.web, "/api/state")[1])["status"]["registered"] == 5


def test_a_ues_umb_is_the_one_that_its_phone_holds():
    with closing(Bed(None, scheme="pbs", ues=1)) as bed:
        board = Board(bed.node, None)
        bed.live(200)
        shown, tracker = board.ue(int(UE)), bed.host.lanes[0].phone.tracker
    assert shown["umb"] and [umb.node(*each) for each in shown["umb"]] == list(tracker.current)
    assert shown["list"] == () and len(shown["ladder"]) == 40


def test_a_busy_port_is_one_clear_error(lab):
    second = lab.start("busy", f"node --network busy --web-port {urlsplit(lab.web).port}")
    assert second.wait(60) == 1
    [line] = lab.log("busy").splitlines()
    assert "cannot serve the web page" in line


def test_beyond_loopback_it_needs_a_password():
    with pytest.raises(InputError, match="needs a password"):
        Site(0, "0.0.0.0")  # This only describes a site: nothing listens.


def test_one_command_shows_ten_thousand_ues_behind_a_password(browser, tmp_path):
    with closing(Lab(tmp_path)) as lab:
        line = "testbed --ues 10000 --speed 1 --scheme pbs --no-browser"
        whole = lab.start("all", line, IDLEMODE_WEB_PASSWORD="sésame")
        url = until(lambda: [word for word in lab.log("all").split() if "http" in word])[0]
        for password, status in ((None, 401), ("wrong", 401), ("sésame", 200)):
            token = base64.b64encode(f"anyone:{password}".encode()).decode()
            headers = {"Authorization": f"Basic {token}"} if password else {}
            assert {fetch(url, path, None, headers)[0] for path in ("/", "/api/state")} == {status}
        browser.open(url.replace("//", "//anyone:s%C3%A9same@"))
        browser.shows("#figures b", "10,000")
        browser.click("#search")
        browser.call("Input.insertText", text="9999")
        browser.shows("#found", "1 UE")
        browser.click("#choices button")
        browser.shows("#ue-state", "idle")
        browser.click("#page")
        browser.shows("#outcome", "Answered in")
        browser.screenshot(tmp_path / "crowd.png")
        assert len(fetch(url, "/api/state", None, headers)[1]) < 100_000
        whole.terminate()
        assert whole.wait(60) == 0
        browser.shows("#problems", "The node does not answer")
