"""Renders of a mesh, the image model, and its features on the surface."""
