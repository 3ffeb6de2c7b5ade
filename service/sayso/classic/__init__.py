"""A module for each kind of `Manifest.scoring`. Its `searcher(bundle)` joins the bundle's graphs to their search."""
