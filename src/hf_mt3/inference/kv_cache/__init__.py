"""Preallocated KV caches for continuous batching, in floating point and in int8."""
