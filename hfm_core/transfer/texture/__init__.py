"""Baking images through a map."""
