"""Meshes: checks, welding, proxies, closest points and symmetry planes."""
