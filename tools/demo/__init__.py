"""The demo: two generated characters, a match, a transfer and a picture."""
