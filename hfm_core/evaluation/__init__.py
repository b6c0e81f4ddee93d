"""Measuring and picturing maps."""
