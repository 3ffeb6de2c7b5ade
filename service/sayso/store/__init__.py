"""The named models that a server serves: their folder, and the loaded models that follow it."""
