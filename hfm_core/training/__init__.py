"""Training a network. Needs torch."""
