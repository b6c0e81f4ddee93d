"""Finding a face, for matching and for shape keys."""
