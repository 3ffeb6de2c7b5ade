"""Graphs of words, and the trees of states that the search walks."""
