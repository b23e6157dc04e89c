"""Whether any controller can meet the specifications, and what to change if none can."""
