"""What two or more of the papers' recipes share."""
