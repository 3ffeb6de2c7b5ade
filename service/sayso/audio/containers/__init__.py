"""Checks of a file's structure, made before FFmpeg sees it, since FFmpeg skips in silence what it cannot parse.

Each module has a function `first_part(data, container, scanner)`. It returns the recording that `data` begins with and
the offset of whatever follows it, or raises BadAudio. `parts.split` calls them until the file is used up.
"""
