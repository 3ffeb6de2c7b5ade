"""Users' lists of recordings and transcripts, read and checked."""
