"""Grammars from a web server: which hosts, relative URIs, references, redirects, cookies and time limits."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from benchmarks.mrcp_client import DIGITS, HOST, Caller
from sayso.options.lists import MAX_GRAMMAR_LENGTH
from tests.servers import running_server
from tests.service.protocols.parts import HEAD, TAIL
from tests.speech import silence

ABNF = "application/srgs"
KEYED = "#ABNF 1.0; mode dtmf; tag-format <semantics/1.0>; root $a; "
MENU = KEYED + "public $a = 1 {out = 'sales'}; public $other = 1 {out = 'other'};"


class Site(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers["cookie"]))
        self.server.is_open.wait(60)
        status, headers, body = self.server.pages.get(self.path, (404, {}, ""))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else body.encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def sites():
    """The first two are listed, and the third is not."""
    hosts = [ThreadingHTTPServer((address, 0), Site) for address in (HOST, "127.0.0.2", HOST)]
    for host in hosts:
        host.name = "{}:{}".format(*host.server_address)
        host.url, host.is_open = f"http://{host.name}", threading.Event()
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
    yield hosts
    for host in hosts:
        host.shutdown()
        host.server_close()


@pytest.fixture(scope="module")
def server(tmp_path_factory, sites):
    """One worker, so that all calls share what a worker shares."""
    listed = ",".join(host.name for host in sites[:2])
    with running_server(tmp_path_factory.mktemp("fetching"), mrcp_sip_port=0, mrcp_grammar_hosts=listed) as running:
        yield running
        assert not running.events("internal error")


@pytest.fixture
def site(sites):
    for host in sites:
        host.requests, host.pages = [], {"/app/menu.gram": (200, {}, MENU)}
        host.is_open.set()
    yield sites[0]
    assert not sites[2].requests


@pytest.fixture
def call(server, site):
    with Caller(server) as caller:
        yield caller


def answer(call, body, **headers):
    call.recognize(body, **headers)
    call.press("1")
    done = call.completion()
    return done.interpretations[0].get("grammar"), done.text


def referring(uri):
    return f"{KEYED}$a = $<{uri}>;"


def test_a_uri_may_be_relative_and_name_a_rule(call, site):
    site.pages["/app/menu.gram?a=1&b=2"] = site.pages["/app/menu.gram"]
    for uri, meaning in (("menu.gram?a=1&b=2", "sales"), ("../app/menu.gram#other", "other")):
        assert answer(call, uri, content_base=f"{site.url}/app/") == (uri, meaning)
    assert answer(call, uri := f"{site.url}/app/menu.gram#a") == (uri, "sales")


def test_references_are_taken_from_where_each_file_really_is(call, site, sites):
    site.pages["/moved"] = 302, {"location": f"{sites[1].url}/real/top.gram"}, ""
    sites[1].pages["/real/top.gram"] = 200, {}, referring("parts/middle.gram")
    sites[1].pages["/real/parts/middle.gram"] = 200, {}, referring("../../app/menu.gram#other")
    assert answer(call, f"{site.url}/moved") == (f"{site.url}/moved", "other")
    assert [path for path, _ in site.requests] == ["/moved"]


def test_an_inline_grammar_refers_to_a_file_and_to_a_defined_grammar(call, site):
    headers = {"content_type": ABNF, "content_base": f"{site.url}/app/"}
    assert call.request("DEFINE-GRAMMAR", referring("menu.gram"), content_id="link", **headers).cause == "000"
    assert call.request("DEFINE-GRAMMAR", MENU, content_id="menu", **headers).cause == "000"
    assert answer(call, "session:link") == ("session:link", "sales")
    assert len(site.requests) == 1
    assert answer(call, "session:menu#other") == ("session:menu#other", "other")
    assert answer(call, referring("session:link"), content_type=ABNF, content_id="top") == ("session:top", "sales")


def test_a_file_is_read_in_the_charset_that_its_server_names(call, site):
    text = MENU.replace("sales", "café").encode("latin-1")
    site.pages["/latin"] = 200, {"content-type": f"{ABNF}; charset=ISO-8859-1"}, text
    site.pages["/unnamed"] = 200, {}, text
    assert answer(call, f"{site.url}/latin")[1] == "café"
    assert "UTF-8" in call.request("RECOGNIZE", f"{site.url}/unnamed").reason


def test_no_uri_redirect_or_reference_leads_to_a_host_that_is_not_listed(call, site, sites):
    unlisted = f"{sites[2].url}/app/menu.gram"
    site.pages |= {"/away": (301, {"location": unlisted}, ""), "/refers": (200, {}, referring(unlisted))}
    for uri in (unlisted, unlisted.replace("//", f"//{site.name}@"), f"{site.url}/away", f"{site.url}/refers"):
        response = call.request("RECOGNIZE", uri)
        assert (response.cause, "SAYSO_MRCP_GRAMMAR_HOSTS" in response.reason) == ("009", True)
    assert call.request("RECOGNIZE", "app/menu.gram", content_base=sites[2].url).cause == "009"


def test_a_failed_fetch_names_its_uri(call, site):
    site.pages |= {"/loop": (302, {"location": "/loop"}, ""), "/large": (200, {}, MENU + " " * MAX_GRAMMAR_LENGTH)}
    for uri in (f"{site.url}/missing", f"{site.url}/loop"):
        response = call.request("RECOGNIZE", uri)
        assert (response.status, response.cause, response.headers["failed-uri"]) == (407, "009", uri)
    assert call.request("RECOGNIZE", f"{site.url}/large").cause == "004"


def test_fetch_timeout_is_the_limit(call, site):
    site.is_open.clear()
    assert "Fetch-Timeout" in call.request("RECOGNIZE", f"{site.url}/app/menu.gram", fetch_timeout=50).reason
    threading.Timer(0.3, site.is_open.set).start()
    assert answer(call, f"{site.url}/app/menu.gram", fetch_timeout=30_000)[1] == "sales"


def test_each_call_has_its_own_cookies(server, call, site, sites):
    def sent(caller, host, path="/app/menu.gram", **headers):
        answer(caller, host.url + path, **headers)
        return set(filter(None, (host.requests[-1][1] or "").split("; ")))

    site.pages["/login"] = 302, {"location": "/app/menu.gram", "set-cookie": "session=a; Path=/"}, ""
    assert sent(call, site, "/login") == {"session=a"}
    cookies = f"given=b; Domain={HOST}; Path=/app; Age=5\r\nSet-Cookie: elsewhere=c; Domain={HOST}; Path=/other"
    assert call.request("SET-PARAMS", set_cookie=cookies).status == 200
    assert (sent(call, site), sent(call, sites[1])) == ({"session=a", "given=b"}, set())
    assert f"Domain={HOST}" in call.request("GET-PARAMS", set_cookie="").headers["set-cookie"]
    with Caller(server) as other:
        assert sent(other, site) == set()
        assert other.request("SET-PARAMS", set_cookie="own=d").status == 404
        assert sent(other, site, set_cookie="own=d", content_base=site.url) == {"own=d"}
    assert sent(call, site) == {"session=a", "given=b"}


@pytest.mark.parametrize(("before", "after", "outcome"), [(0, 32, "45391488"), (59, 3, "interrupted")])
def test_audio_that_comes_while_a_grammar_is_awaited_is_heard_or_known_to_be_lost(call, site, before, after, outcome):
    site.is_open.clear()
    endless = {"start_input_timers": "false", "speech_incomplete_timeout": 3_600_000, "recognition_timeout": 0}
    call.recognize(DIGITS, cancel_if_queue="true", **endless)  # it is cancelled, and must not keep the audio
    listed, headers = f"{DIGITS}\r\n{site.url}/app/menu.gram", {"fetch_timeout": 60_000, "start_input_timers": "false"}
    call.control.sendall(call.format_request("RECOGNIZE", listed, **headers))
    while not site.requests:
        time.sleep(0.01)
    call.play(call.rtp.speech(silence(before), HEAD, TAIL, silence(after)), 0.0005)
    site.is_open.set()
    while (done := call.completion()).start[3] != str(call.request_id):
        pass
    assert (done.text or done.reason) == outcome
