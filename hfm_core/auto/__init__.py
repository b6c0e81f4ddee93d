"""The default method: candidates led by the built-in model, close-ups, and the confidence."""
