"""The signals that the tests share with the benchmarks."""

from benchmarks.signals import KEYPAD, cut, dial, read, sweep, with_drop_outs, with_echo

__all__ = ["KEYPAD", "cut", "dial", "read", "sweep", "with_drop_outs", "with_echo"]
