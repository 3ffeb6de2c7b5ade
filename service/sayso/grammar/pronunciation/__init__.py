"""How written words sound, in the units of a bundle."""
