"""What can be said of a plant alone."""
