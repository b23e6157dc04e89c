"""Mathematics that knows no plant."""
