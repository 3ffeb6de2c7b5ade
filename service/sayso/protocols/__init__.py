"""Other vendors' protocols, as thin adapters over a call or an upload."""

from sayso.protocols import deepgram, jambonz, openai, twilio, vosk

ROUTERS = (vosk.router, twilio.router, jambonz.router, openai.router, deepgram.router)
