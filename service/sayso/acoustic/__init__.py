"""Frames to state scores, through ONNX Runtime."""

import os

# ONNX Runtime reads this as it loads. Without it, it keeps a device id on disk and reports its use to Microsoft.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
