"""Choosing what to measure and control."""
