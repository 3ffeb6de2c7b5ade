"""Streams, their queues, and the thread that works for them all."""
