"""From a plant and a pairing to controller settings."""
