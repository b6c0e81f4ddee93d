"""Meshes: checks, repair, proxies, operators, closest points and files."""
