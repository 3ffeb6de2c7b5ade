"""Setting calls up and ending them: SIP, SDP, limits, expiry and the drain."""

import re
import signal
import socket
from contextlib import ExitStack, suppress

import pytest

from tests.servers import eventually, running_server
from tests.service.protocols.mrcp.client import DIGITS, HOST, Caller, Sip, offer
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


@pytest.mark.parametrize("description", [offer(["speechsynth"]), offer(formats="9 101"), "", "m=audio x"])
def test_an_offer_with_nothing_usable_is_refused(telephony, description):
    with Sip(telephony) as sip:
        assert sip.invite(description).status == 488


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
