"""What each language sounds like: its units and its words."""
