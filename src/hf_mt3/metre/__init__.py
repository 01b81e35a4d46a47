"""Beats, bars and the key, from notes alone. Nothing here needs torch."""
