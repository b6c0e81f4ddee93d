"""Skin weights and other vertex groups."""
