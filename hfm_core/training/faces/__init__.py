"""Training the face network on pictures of generated heads."""
