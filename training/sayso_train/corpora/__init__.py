"""Makes a data folder from copies of public corpora. Readers list utterances, and `preparation` does the rest."""
