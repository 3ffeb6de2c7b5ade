"""From a call's audio and keys to scored steps and key presses, in order of time."""
