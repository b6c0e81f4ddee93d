"""Functional maps: solving them, and converting to and from point maps."""
