"""A request's constraints and a bundle's words, as the flat arrays that the search walks."""
