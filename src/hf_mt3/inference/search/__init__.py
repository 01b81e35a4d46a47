"""`generate` for any model that follows `protocol.py`."""
