"""Audio in, events out. It goes one way: inbox, audio pipeline, utterance. The engine works for many streams."""
