"""What pictures and the report are made from."""
