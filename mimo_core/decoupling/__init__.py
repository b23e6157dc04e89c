"""Decouplers: blocks that keep each loop from upsetting the other outputs."""
