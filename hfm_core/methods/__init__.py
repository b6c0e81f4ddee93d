"""The ways to find a map between two prepared meshes."""
