"""The shapes that the built-in model learns from, and its training recipe."""
