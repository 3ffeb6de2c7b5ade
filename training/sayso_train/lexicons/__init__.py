"""What each language sounds like: its units and its words.

English and Italian units are phones, with units of their own for the contexts that occur in digits. A Mandarin syllable
is an initial and the head, body and tail of its final. States share output weights by sound and by tone, so rare ones
learn from common ones.
"""
