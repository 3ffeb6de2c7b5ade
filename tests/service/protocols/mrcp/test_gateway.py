"""A call in the shape of the one in Cisco's document 98582, from an IOS VoiceXML gateway, with a menu of our own.

The gateway defines a grammar for each wording, key and link, under names that it never uses again or removes.
"""

import itertools
import re
import socket

from benchmarks.mrcp_client import HOST, PATIENCE, Caller, Message
from tests.speech import silence, speech

OFFER = f"""v=0
o=gateway 1 1 IN IP4 {HOST}
s=SIP Call
c=IN IP4 {HOST}
t=0 0
m=audio 4000 RTP/AVP 0 101
c=IN IP4 {HOST}
a=rtpmap:0 PCMU/8000
a=rtpmap:101 telephone-event/8000
a=fmtp:101 0-16
a=ptime:20
a=sendonly
a=mid:1
m=application 9 TCP/MRCPv2
a=setup:active
a=connection:new
a=resource:speechrecog
a=cmid:1
""".replace("\n", "\r\n")
OPTIONS = ["payments", "1", "pay", "make a payment", "pay my bill", "I want to pay my bill", "bills please"]
OPTIONS += ["Operator", "2", "I would like to speak with a person", "lost card"]
LINK = "<one-of><item>agent please</item><item>operator</item></one-of>"
EVERY_REQUEST = {"Speech_Language": "en-us", "Content_Base": f"http://{HOST}/CVP/"}  # from which nothing is fetched
RECOGNIZE = EVERY_REQUEST | {
    "Confidence_Threshold": "0.40",
    "Sensitivity_Level": "0.50",
    "Speed_Vs_Accuracy": "0.50",
    "Cancel_If_Queue": "false",
    "Dtmf_Interdigit_Timeout": 10_000,
    "Dtmf_Term_Timeout": 0,
    "Dtmf_Term_Char": "#",
    "No_Input_Timeout": 60_000,
    "N_Best_List_Length": 1,
    "Logging_Tag": "7:7",
    "Accept_Charset": "charset: utf-8",
    "Media_Type": "audio/basic",
    "Start_Input_Timers": "false",
}


class Gateway(Caller):
    """It sends SIP from one port and listens on another, with no rport, and pads the first line of a request."""

    def __init__(self, server, listening):
        self.listening, self.numbers = listening, itertools.count(100)
        super().__init__(server, OFFER)

    def format(self, method, body=""):
        request = re.sub(rb":\d+;rport", b":%d" % self.listening.getsockname()[1], super().format(method, body))
        return request.replace(b"Call-ID", b"Supported: 100rel,timer,replaces\r\nMin-SE:  1800\r\nCall-ID")

    def ask(self, method, body=""):
        self.socket.send(self.format(method, body))
        while (response := Message.parse(self.listening.recv(2**16))).headers["cseq"] != f"{self.cseq} {method}":
            pass
        return response

    def format_request(self, method, body="", **headers):
        rest = super().format_request(method, body, **headers).partition(method.encode())[2]
        return b"MRCP/2.0 %-9d%s %s" % (19 + len(method) + len(rest), method.encode(), rest)

    def define(self, name, rule):
        mode = 'mode="dtmf"' if rule.isdigit() else 'xml:lang="en-us"'
        grammar = (
            f'<?xml version="1.0" encoding="UTF-8"?><grammar version="1.0" xmlns="http://www.w3.org/2001/06/grammar" '
            f'{mode} root="root"><rule id="root" scope="public"> {rule}</rule></grammar>'
        )
        headers = EVERY_REQUEST | {"content_type": "application/srgs+xml", "Content_Id": name}
        assert self.request("DEFINE-GRAMMAR", grammar, **headers).status == 200
        return f"session:{name}"

    def define_menu(self):
        uris = [self.define(f"option{next(self.numbers)}@field.grammar", option) for option in OPTIONS]
        uris += [self.define(f"link{next(self.numbers)}@document.grammar", LINK) for _ in range(2)]
        return [*uris, self.define("help@grammar", "help")]

    def listen(self, uris):
        self.recognize("".join(f"{uri}\r\n" for uri in uris), **RECOGNIZE)
        assert self.request("START-INPUT-TIMERS").status == 200

    def answer_given(self):
        (best,) = self.completion().interpretations
        return best.get("grammar"), best[0].text


def test_a_whole_call(telephony):
    with socket.socket(type=socket.SOCK_DGRAM) as listening:
        listening.bind((HOST, 0))
        listening.settimeout(PATIENCE)
        with Gateway(telephony, listening) as gateway:
            admitted = telephony.metric("sayso_admitted_total")
            gateway.listen(menu := gateway.define_menu())
            gateway.press("1")
            assert (len(menu), gateway.answer_given()) == (14, (menu[1], "1"))

            for said, rank in (("make a payment", 3), ("Operator", 7), ("agent please", 11)):
                gateway.listen(menu := gateway.define_menu())
                gateway.say(speech(said.lower(), pad=0.3), silence(2))
                assert gateway.answer_given() == (menu[rank], said)

            field, headers = "field1@field.grammar", EVERY_REQUEST | {"content_id": "field1@field.grammar"}
            both = "builtin:grammar/digits?length=4\r\nbuiltin:dtmf/digits?length=4"
            assert gateway.request("DEFINE-GRAMMAR", both, **headers).status == 200
            gateway.listen([f"session:{field}", *menu[-3:]])
            gateway.say(speech("four one five nine", pad=0.3), silence(2))
            assert gateway.answer_given() == (f"session:{field}", "4159")

            menus = [gateway.define_menu() for _ in range(20)]
            gateway.listen([uri for menu in menus[-5:] for uri in menu])
            gateway.say(speech("lost card", pad=0.3), silence(2))
            assert gateway.answer_given() == (menus[-5][10], "lost card")
            assert telephony.metric("sayso_admitted_total") == admitted
