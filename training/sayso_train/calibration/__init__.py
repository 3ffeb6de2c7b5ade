"""Fits a bundle's confidence to how often it is right on dev.

For every kind of grammar, the trials hold about as many near misses as answers: the start of an answer, an answer with
one word changed or beside another word, and an entry one digit short of its `length`. Dev speech has few dates, amounts
or whole sentences, so those are spliced for Mandarin, and synthesised for English.
"""
