"""What a request allows of an entry, as an automaton over its symbols."""
