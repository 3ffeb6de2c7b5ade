"""SIP and the control channel over TLS."""

import hashlib
import re
import shutil
import socket
import ssl
import subprocess

import pytest

from benchmarks.mrcp_client import DIGITS, HOST, PATIENCE, Caller, Sip, offer
from tests.servers import running_server
from tests.service.protocols.peers import port_of

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")

SECURE = offer(protocol="TCP/TLS/MRCPv2")


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificate")
    files = {"tls_cert": folder / "cert.pem", "tls_key": folder / "key.pem"}
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    names = ["-addext", f"subjectAltName=IP:{HOST}", "-keyout", files["tls_key"], "-out", files["tls_cert"]]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    return files


@pytest.fixture(scope="module")
def trust(certificate):
    return ssl.create_default_context(cafile=certificate["tls_cert"])


@pytest.fixture(scope="module")
def server(tmp_path_factory, certificate):
    with running_server(tmp_path_factory.mktemp("tls"), mrcp_sip_port=0, mrcp_tls_port=0, **certificate) as running:
        yield running
        assert not running.events("internal error")


@pytest.mark.parametrize("transport", ["TLS", "UDP"])
def test_a_whole_call(server, trust, transport):
    with Caller(server, SECURE, transport, trust) as call:
        digest = hashlib.sha256(call.control.getpeercert(binary_form=True)).digest()
        assert f"a=fingerprint:SHA-256 {digest.hex(':').upper()}\r\n" in call.answer.body
        assert ("transport=tls" in call.answer.headers["contact"]) == (transport == "TLS")
        call.recognize(DIGITS + "?length=2")
        call.press("42")
        assert call.completion().text == "42"
        call.control.close()
        assert call.wait_for_bye().headers["via"].startswith(f"SIP/2.0/{transport} ")


def test_a_channel_that_agreed_on_tls_takes_no_plain_request(server, trust):
    with Caller(server, SECURE, "TLS", trust) as secure, Caller(server) as plain:
        assert plain.request("STOP", channel_identifier=secure.channel).status == 405
        assert [call.request("STOP").status for call in (secure, plain)] == [200, 200]


def test_a_failed_handshake_closes_its_own_connection_alone(server, trust):
    with Caller(server, SECURE, "TLS", trust) as call:
        for port in (port_of(server, "mrcp_tls"), call.control_port):
            with socket.create_connection((HOST, port), PATIENCE) as plain:
                plain.sendall(call.format_request("STOP"))
                assert b"MRCP" not in plain.makefile("rb").read()
        assert call.request("STOP").status == 200


def test_with_the_tls_port_alone_nothing_is_plain(tmp_path, certificate, trust):
    with running_server(tmp_path, mrcp_tls_port=0, **certificate) as alone, Sip(alone, "TLS", trust=trust) as sip:
        assert "mrcp_sip_port" not in alone.events("telephony ports")[0]
        assert re.findall(r"m=application 0 (\S+)", sip.ask("OPTIONS").body) == ["TCP/TLS/MRCPv2"]
        assert [sip.invite(description).status for description in (offer(), SECURE)] == [488, 200]
        assert sip.ask("BYE").status == 200
