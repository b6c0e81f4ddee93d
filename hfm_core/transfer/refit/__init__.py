"""Clothes, hair and armour that one body wears, fitted to another. `fit.refit` reads like the steps in the manual.

Both bodies are centred and scaled to unit area, so every length here is a share of the root of a body's area:
0.01 is about 1.3 cm on a person.
"""
