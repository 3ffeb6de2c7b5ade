"""From steps and keys to entries: when one begins and ends, timers, and barge-in."""
