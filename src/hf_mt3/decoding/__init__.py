"""Decoding tokens, for any model that follows `protocol.py`."""
