"""Metrics that compare estimated notes with true ones."""
