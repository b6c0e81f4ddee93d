"""Meshes and the operators on them. It knows nothing of characters or of matching."""
