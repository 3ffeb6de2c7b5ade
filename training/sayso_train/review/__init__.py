"""A page on this machine alone, where one listens to an evaluation's errors and corrects their labels."""
