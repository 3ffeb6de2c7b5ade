"""What callers say at each kind of prompt, and speech that only looks like an answer."""
