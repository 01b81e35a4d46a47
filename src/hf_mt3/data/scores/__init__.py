"""Metrics with their bars, and performances made from them, for the metre model."""
