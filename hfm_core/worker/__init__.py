"""The add-on's child process and its protocol."""
