"""Grammars in SRGS XML, SRGS ABNF and JSGF: reading them, and the meaning that their tags give to words."""
