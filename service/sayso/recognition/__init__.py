"""Audio in, events out: streams, turn-taking, and the engine that batches them."""
