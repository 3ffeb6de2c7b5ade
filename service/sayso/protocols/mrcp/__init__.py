"""An MRCPv2 recogniser (RFC 6787). SIP sets a call up, a TCP connection carries its requests, and RTP its audio.

server: the ports, for as long as the app runs
sip_transport, routing, user_agent, dialog, sdp, tls: setting up and ending a call
media, rtp: from packets to audio, losses and keys
messages, channel, parameters, grammars, fetching: MRCP's requests
plan, recognition, interpretation, nlsml: one RECOGNIZE or INTERPRET, and its result
"""

from sayso.protocols.mrcp.server import create_router

__all__ = ["create_router"]
