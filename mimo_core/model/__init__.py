"""Plants and controllers: immutable, and valid once built."""
