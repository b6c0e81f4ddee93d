"""The source's topology in the target's shape."""
