"""Reads stills, and numbered sequences of them."""
