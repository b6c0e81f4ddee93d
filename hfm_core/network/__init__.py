"""DiffusionNet, its inputs and its weight files."""
