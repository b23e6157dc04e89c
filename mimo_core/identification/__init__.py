"""From a record of a test to a model."""
