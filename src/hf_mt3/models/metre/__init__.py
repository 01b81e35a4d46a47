"""The small network that finds beats, bars and the key in notes."""
