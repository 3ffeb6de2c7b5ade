"""Lee and Chen's decoder, in which a state's score depends on the state that the path came from."""

from sayso.classic.feedback.scorer import searcher

__all__ = ["searcher"]
