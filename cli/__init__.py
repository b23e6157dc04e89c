"""The `mimo` command, installed as `mimo_cli`. It parses options and shows results."""
