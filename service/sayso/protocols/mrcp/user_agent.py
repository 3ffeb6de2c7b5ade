"""The SIP side of a call (RFC 3261): requests in, responses out, and the BYE with which sayso ends a call itself."""

import asyncio
import logging
import re
import secrets
import time
from collections.abc import Callable
from functools import partial

from cachetools import TTLCache
from sipmessage import Address, Request, Response

from sayso.errors import Busy, SaysoError
from sayso.protocols.mrcp import sdp
from sayso.protocols.mrcp.dialog import Dialog, NotAcceptable, Resources
from sayso.protocols.mrcp.routing import MOST_REMEMBERED, TRANSACTION_SECONDS
from sayso.protocols.mrcp.sip_transport import Peer, SipTransport, format_message
from sayso.protocols.mrcp.tls import TLS
from sayso.sessions.errors import TimedOut, explained

log = logging.getLogger(__name__)

_ALLOW = "INVITE, ACK, BYE, CANCEL, OPTIONS"
_PHRASES = {
    200: "OK",
    400: "Bad Request",
    405: "Method Not Allowed",
    420: "Bad Extension",
    481: "Call/Transaction Does Not Exist",
    488: "Not Acceptable Here",
    500: "Server Internal Error",
    503: "Service Unavailable",
}
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 4.0  # between the copies of a message
_BYE_SECONDS = 8  # for which a BYE is repeated

CallKey = tuple[str, str]  # the Call-ID, and the client's tag


def _tag(header: str) -> str:
    """Raises ValueError."""
    parameters = Address.parse(header).parameters
    return next((value or "" for name, value in parameters.items() if name.lower() == "tag"), "")


class _Repeater:
    """Sends a message now and at growing intervals, until it is stopped or its time is up."""

    def __init__(self, send: Callable[[], None], seconds: float, on_timeout: Callable[[], object]) -> None:
        self._send, self._loop = send, asyncio.get_running_loop()
        self._timeout = self._loop.call_later(seconds, on_timeout)
        self._repeat(_FIRST_PAUSE_SECONDS)

    def _repeat(self, pause: float) -> None:
        self._send()
        self._next = self._loop.call_later(pause, self._repeat, min(2 * pause, _LONGEST_PAUSE_SECONDS))

    def stop(self) -> None:
        self._next.cancel()
        self._timeout.cancel()


class _Call:
    def __init__(self, invite: Request, peer: Peer, tag: str, dialog: Dialog) -> None:
        self.invite, self.peer, self.dialog = invite, peer, dialog
        self.tag, self.began = tag, time.monotonic()
        self.sequence, self.response = -1, b""  # of the last INVITE
        self.unacknowledged: _Repeater | None = None
        self.expiry: asyncio.TimerHandle | None = None  # while it has no channel, whose idleness would end it

    def stop_timers(self) -> None:
        if self.unacknowledged:
            self.unacknowledged.stop()
        if self.expiry:
            self.expiry.cancel()


class UserAgent:
    transport: SipTransport  # set before any message comes

    def __init__(self, resources: Resources) -> None:
        self._resources, self._worker = resources, resources.worker
        self._calls: dict[CallKey, _Call] = {}
        self._ended: TTLCache[CallKey, int] = TTLCache(MOST_REMEMBERED, TRANSACTION_SECONDS)  # to the last CSeq
        self._byes: dict[str, _Repeater] = {}  # by Call-ID

    def close(self) -> None:
        for key in list(self._calls):
            self._hang_up(key, None)
        for call_id in list(self._byes):
            self._stop_bye(call_id)

    def receive(self, message: Request | Response, peer: Peer) -> None:
        if isinstance(message, Response):
            return self._stop_bye(message.call_id)
        try:
            response = self._answer(message, peer)
        except (ValueError, TypeError):  # from the parser, which reads a header when it is first asked for it
            response = self._response(message, peer, 400)
        except Exception as failure:
            response = self._response(message, peer, 500, warning=explained(failure).message)
        if response and message.method != "ACK":
            self.transport.send(response, peer)

    def _answer(self, request: Request, peer: Peer) -> bytes | None:
        key, own_tag = (request.call_id, _tag(request.headers["From"])), _tag(request.headers["To"])
        call, respond = self._calls.get(key), partial(self._response, request, peer)
        if call and own_tag and own_tag != call.tag:
            call = None
        for channel in call.dialog.channels.values() if call else ():
            channel.keep_alive()
        if request.require and request.method in ("INVITE", "OPTIONS"):
            return respond(420, headers={"Unsupported": ", ".join(request.require)})
        match request.method:
            case "ACK":
                if call and call.unacknowledged and request.cseq.sequence == call.sequence:
                    call.unacknowledged.stop()
                return None
            case "CANCEL":  # an INVITE is answered at once, so there is never anything left to cancel
                return respond(200, call=call) if call else respond(481)
            case "BYE" if call:
                self._end(key, None)
                return respond(200)
            case "BYE":
                return respond(200 if key in self._ended else 481)
            case "INVITE" | "OPTIONS" if own_tag and not call:
                return respond(481)
            case "INVITE" if call and request.cseq.sequence <= call.sequence:
                return call.response if request.cseq.sequence == call.sequence else respond(500)
            case "INVITE" if not call and request.cseq.sequence <= self._ended.get(key, -1):
                return respond(481)
            case "INVITE" | "OPTIONS":
                try:
                    return self._offer(request, peer, key, call)
                except NotAcceptable:
                    protocols = " or ".join(sdp.PROTOCOLS[name] for name in self._resources.control_ports)
                    cure = f"Offer speechrecog or dtmfrecog over {protocols}, and PCMU, PCMA or L16 over RTP/AVP."
                    return respond(488, warning=cure)
                except SaysoError as error:
                    self._worker.metrics.count_error(error.code)
                    return respond(503, warning=error.message)
        return respond(405)

    def _offer(self, request: Request, peer: Peer, key: CallKey, call: _Call | None) -> bytes | None:
        if not call:
            self._worker.check_open()
        if request.method == "OPTIONS":
            lines = sdp.capability_lines(self._resources.control_ports)
            return self._response(request, peer, 200, sdp.describe(self._address(peer), lines))
        if not call and len(self._calls) > 2 * self._worker.settings.max_streams:
            raise Busy("Too many dialogs are open with no channel. End them with BYE.")
        try:
            offer = sdp.parse_offer(request.body)
        except ValueError:
            raise NotAcceptable from None
        if not call:
            dialog = Dialog(self._resources, self._address(peer), partial(self._hang_up, key))
            call = _Call(request, peer, self.transport.routing.new_tag(), dialog)
        # To an INVITE with no offer, the description as it stands is sayso's own offer. At first it has no media.
        if offer or not call.dialog.description:
            call.dialog.answer(offer)
        self._calls[key], call.peer, call.sequence = call, peer, request.cseq.sequence
        call.response = self._response(request, peer, 200, call.dialog.description, call)
        call.stop_timers()
        settings, expire = self._worker.settings, partial(self._hang_up, key, TimedOut())
        seconds = min(settings.request_timeout_seconds, TRANSACTION_SECONDS)
        call.unacknowledged = _Repeater(partial(self.transport.send, call.response, peer), seconds, expire)
        if not call.dialog.channels:
            call.expiry = asyncio.get_running_loop().call_later(settings.idle_seconds, expire)
        return None

    def _address(self, peer: Peer) -> str:
        advertised = self._worker.settings.mrcp_advertised_address
        return str(advertised) if advertised else self.transport.address_for(peer)

    def _sent_by(self, address: str, peer: Peer) -> str:
        return f"{f'[{address}]' if ':' in address else address}:{self.transport.ports[peer.transport]}"

    def _response(
        self,
        request: Request,
        peer: Peer,
        code: int,
        body: bytes = b"",
        call: _Call | None = None,
        headers: dict[str, str] | None = None,
        warning: str = "",
    ) -> bytes:
        """Headers are repeated as they were written, since a client compares them with its own."""
        response, given = Response(code, _PHRASES[code], body), request.headers
        top, *others = given.getlist("Via")
        first, comma, rest = top.partition(",")
        first = re.sub(r";\s*rport\s*(?=;|$)", f";rport={peer.address[1]}", first)
        response.headers.setlist("Via", [f"{first};received={peer.address[0]}{comma}{rest}", *others])
        fields = {name: given[name] for name in ("From", "To", "Call-ID", "CSeq")}
        if not re.search(r";\s*tag\s*=", fields["To"].rpartition(">")[2], re.IGNORECASE):
            fields["To"] += f";tag={call.tag if call else secrets.token_hex(8)}"
        if call and body:
            response.headers.setlist("Record-Route", given.getlist("Record-Route"))
            place = f"sayso@{self._sent_by(call.dialog.address, peer)}"
            transport = "" if peer.connection is None else f";transport={peer.transport.lower()}"
            is_secure = peer.transport == TLS and request.uri.scheme == "sips"
            fields["Contact"] = f"<sips:{place}>" if is_secure else f"<sip:{place}{transport}>"
        if body:
            fields["Content-Type"] = "application/sdp"
        if warning:
            fields["Warning"] = f'399 sayso "{warning}"'
        for name, value in (fields | (headers or {}) | {"Allow": _ALLOW, "Content-Length": str(len(body))}).items():
            response.headers.add(name, value)
        return format_message(response)

    def _end(self, key: CallKey, error: SaysoError | None) -> _Call:
        call = self._calls.pop(key)
        call.stop_timers()
        call.dialog.close()
        self._ended[key] = call.sequence
        if error:
            self._worker.metrics.count_error(error.code)
        log.info("mrcp call", extra={"error": error and error.code, "seconds": round(time.monotonic() - call.began, 3)})
        return call

    def _hang_up(self, key: CallKey, error: SaysoError | None) -> None:
        if key not in self._calls:
            return
        call = self._end(key, error)
        send = partial(self.transport.send, self._bye(call), call.peer)
        self._stop_bye(key[0])
        if call.peer.connection is None:
            self._byes[key[0]] = _Repeater(send, _BYE_SECONDS, partial(self._stop_bye, key[0]))
        else:
            send()

    def _stop_bye(self, call_id: str) -> None:
        if repeater := self._byes.pop(call_id, None):
            repeater.stop()

    def _bye(self, call: _Call) -> bytes:
        invite, sent_by = call.invite, self._sent_by(call.dialog.address, call.peer)
        try:
            target = (invite.contact or [invite.from_address])[0].uri
        except (ValueError, TypeError):
            target = invite.from_address.uri
        bye = Request("BYE", target)
        via = f"SIP/2.0/{call.peer.transport} {sent_by};branch=z9hG4bK{secrets.token_hex(8)};rport"
        bye.headers.add("Via", via)
        bye.headers.setlist("Route", invite.headers.getlist("Record-Route"))
        fields = {"From": f"{invite.headers['To']};tag={call.tag}", "To": invite.headers["From"]}
        fields |= {"Call-ID": invite.call_id, "CSeq": "1 BYE", "Max-Forwards": "70", "Content-Length": "0"}
        for name, value in fields.items():
            bye.headers.add(name, value)
        return format_message(bye)
