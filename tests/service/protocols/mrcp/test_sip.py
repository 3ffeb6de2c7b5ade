"""Setting calls up and ending them: SIP, SDP, limits, expiry and the drain."""

import re
import signal
import socket
from contextlib import ExitStack, suppress

import pytest

from benchmarks.mrcp_client import DIGITS, HOST, PATIENCE, Caller, Message, Sip, offer
from sayso.protocols.mrcp.sip_transport import response_port
from tests.servers import eventually, running_server
from tests.speech import speech

CALL_IDS_OF_ONE_WORKER = ("call-0", "call-1")  # so the second call must be passed on


def media_lines(response):
    return [re.sub(r" [1-9]\d* ", " PORT ", line, count=1) for line in re.findall(r"m=[^\r]+", response.body)]


def is_free(port):
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, port))
        return True


@pytest.mark.parametrize("transport", ["UDP", "TCP"])
def test_calls_from_one_socket_spread_over_the_workers(telephony, transport):
    with Sip(telephony, transport) as sip:
        ports = set()
        for number in range(8):
            sip.call_id, sip.to_tag = f"{transport}-{number}@ivr", ""
            ports.add(re.search(r"m=application (\d+)", sip.invite(offer()).body)[1])
            assert sip.ask("BYE").status == 200
    assert len(ports) == 2


def test_options_describes_the_server_and_other_methods_are_refused(telephony):
    with Sip(telephony) as sip:
        response = sip.ask("OPTIONS")
        assert {"a=resource:speechrecog", "a=resource:dtmfrecog", "telephone-event/8000"} <= set(response.body.split())
        assert f";rport={sip.socket.getsockname()[1]};" in response.headers["via"]
        assert [sip.ask(method).status for method in ("REGISTER", "BYE", "CANCEL")] == [405, 481, 481]


def test_a_repeated_invite_or_bye_gets_the_same_answer(telephony):
    with Sip(telephony) as sip:
        invite = sip.format("INVITE", offer())
        sip.socket.send(invite)
        first = sip.receive()
        assert sip.receive() == first  # again, since no ACK has come
        sip.socket.send(invite)
        assert sip.receive() == first
        assert [sip.ask(method).status for method in ("CANCEL", "BYE", "BYE")] == [200, 200, 200]
        assert is_free(int(re.search(r"m=audio (\d+)", first.body)[1]))


def test_the_answer_keeps_the_order_of_an_unusual_offer(telephony):
    lines = [
        "v=0",
        "c=IN IP4 127.0.0.1",
        "m=video 5002 RTP/AVP 31",
        "m=audio 5000 RTP/AVP 0 96",
        "a=rtpmap:0 pcmu/8000",
    ]
    lines += ["a=rtpmap:96 telephone-event/8000", "m=application 9 TCP/MRCPv2 1", "a=resource:speechsynth"]
    lines += ["m=application 9 TCP/MRCPv2", "a=resource:speechrecog", "a=connection:existing", "a=fmtp:96 0-15"]
    with Caller(telephony, "\n".join(lines)) as call:
        assert media_lines(call.answer) == [
            "m=video 0 RTP/AVP 31",
            "m=audio PORT RTP/AVP 0 96",
            "m=application 0 TCP/MRCPv2 1",
            "m=application PORT TCP/MRCPv2 1",
        ]
        assert "a=connection:new" in call.answer.body


@pytest.mark.parametrize(
    "description", [offer(["speechsynth"]), offer(formats="9 101"), offer(protocol="TCP/TLS/MRCPv2"), "m=audio x"]
)
def test_an_offer_with_nothing_usable_is_refused(telephony, description):
    with Sip(telephony) as sip:
        assert sip.invite(description).status == 488


@pytest.mark.parametrize(
    ("description", "lines"),
    [
        ("", []),
        (offer().partition("m=")[0], []),
        (offer([]), ["m=audio PORT RTP/AVP 0 101"]),
        (offer().partition("m=audio")[0], ["m=application PORT TCP/MRCPv2 1"]),
    ],
    ids=["no offer", "no media", "audio alone", "a channel alone"],
)
def test_a_call_may_begin_with_part_of_its_media(telephony, description, lines):
    with Sip(telephony) as sip:
        first = sip.invite(description)
        assert (first.status, first.body[:3], media_lines(first)) == (200, "v=0", lines)
        assert media_lines(sip.invite(offer())) == ["m=application PORT TCP/MRCPv2 1", "m=audio PORT RTP/AVP 0 101"]
        assert sip.ask("BYE").status == 200


@pytest.mark.parametrize(
    ("via", "port"),
    [
        ("SIP/2.0/UDP 10.0.0.1:5070;branch=z9hG4bK1", 5070),
        ("SIP/2.0/UDP gateway : 5070 ;branch=a:1, SIP/2.0/UDP other:9;rport", 5070),
        ("SIP/2.0/UDP [::1];branch=z9hG4bK1", 5060),
        ("SIP/2.0/UDP [::1]:5070", 5070),
        ("SIP/2.0/UDP 10.0.0.1:5070;RPort;branch=z9hG4bK1", 40_000),
        ("SIP/2.0/UDP 10.0.0.1:99999", 40_000),
    ],
)
def test_the_port_of_a_response(via, port):
    assert response_port(via, 40_000) == port


def test_with_no_rport_the_response_goes_to_the_port_in_via_and_repeats_the_same_bytes(telephony):
    with Sip(telephony) as sip, socket.socket(type=socket.SOCK_DGRAM) as listening:
        listening.bind((HOST, 0))
        listening.settimeout(PATIENCE)
        ports = (sip.socket.getsockname()[1], listening.getsockname()[1])
        request = sip.format("OPTIONS").replace(b":%d;rport" % ports[0], b":%d" % ports[1])
        sip.socket.send(request.replace(b"From: ", b'From: "Zo\xeb" '))
        response = listening.recv(2**16)
        assert Message.parse(response.replace(b'"Zo\xeb" ', b"")).status == 200
        assert b'From: "Zo\xeb" <' in response


def test_a_reinvite_adds_and_drops_channels(telephony):
    with Caller(telephony) as call:
        assert call.invite(offer()).body == call.invite("").body == call.answer.body
        spoken, keyed = re.findall(r"a=channel:(\S+)", call.invite(offer(["speechrecog", "dtmfrecog"])).body)
        assert (spoken, keyed) == (call.channel, call.channel.replace("speechrecog", "dtmfrecog"))
        call.recognize(DIGITS + "?length=1", channel_identifier=keyed)
        call.press("4")
        assert call.completion().headers["channel-identifier"] == keyed
        assert media_lines(call.invite(offer(control_port=0)))[0] == "m=application 0 TCP/MRCPv2 1"
        assert call.request("STOP").status == 405


def test_a_lost_control_connection_ends_its_call(telephony):
    with Caller(telephony, transport="TCP") as call:
        call.recognize()
        call.control.close()
        assert call.wait_for_bye().headers["from"].endswith(call.to_tag)
        assert is_free(call.media.getpeername()[1])


def test_limits_expiry_and_the_drain(tmp_path):
    limits = {"workers": 2, "max_streams": 1, "idle_seconds": 3, "request_timeout_seconds": 1, "drain_seconds": 60}
    addresses = {"mrcp_allowed_networks": "127.0.0.1/32", "mrcp_advertised_address": "127.0.0.3"}
    with running_server(tmp_path, mrcp_sip_port=0, **limits, **addresses) as server, ExitStack() as stack:
        stranger = stack.enter_context(Sip(server, source="127.0.0.2"))
        stranger.socket.send(stranger.format("INVITE", offer()))
        unacknowledged, idle, third = (stack.enter_context(Sip(server)) for _ in range(3))
        idle.call_id, unacknowledged.call_id = CALL_IDS_OF_ONE_WORKER
        assert "c=IN IP4 127.0.0.3" in idle.invite(offer()).body
        assert unacknowledged.ask("INVITE", offer()).status == 200
        assert third.invite(offer()).status == 503
        unacknowledged.wait_for_bye()
        idle.wait_for_bye()
        assert (server.metric("sayso_streams"), server.metric("sayso_errors_total", code="timeout")) == (0, 2)
        assert server.metric("sayso_admitted_total", protocol="mrcp") == 2
        assert server.events("sip ignored")[0]["address"] == "127.0.0.2"

        with Caller(server) as call:
            call.hangs_up = False
            server.process.send_signal(signal.SIGTERM)
            eventually(lambda: len(server.events("draining")) == 2)
            assert [third.ask("OPTIONS").status, third.invite(offer()).status] == [503, 503]
            call.recognize(speech_incomplete_timeout=60_000)
            call.say(speech("zero zero six", pad=0.4))
            assert call.next_message().start[2] == "START-OF-INPUT"
            server.process.send_signal(signal.SIGQUIT)
            assert ((done := call.completion()).cause, done.body) == ("006", "")
            call.wait_for_bye()
        assert server.process.wait(30) == 0
        assert not server.events("internal error")
