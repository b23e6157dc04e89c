"""One module per command, whose `render` shows its result to a person."""
