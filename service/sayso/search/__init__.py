"""Frame-synchronous Viterbi search over flat arrays, and confidence in what it finds."""
