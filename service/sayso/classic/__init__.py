"""The decoders of two classic papers, whose scores the ordinary search cannot use as they are.

There is a package for each kind of `Manifest.scoring`. Its `searcher(bundle)` returns what makes a search for a stream.
"""
