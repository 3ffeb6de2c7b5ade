"""Changes to training speech: other voices, tempos, rooms, noises and telephone lines."""
