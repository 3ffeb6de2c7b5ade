"""Frames to state scores, through ONNX Runtime."""
