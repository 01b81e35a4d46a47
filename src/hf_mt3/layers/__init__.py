"""Layers that several models share, and the fast copies that inference runs on."""
