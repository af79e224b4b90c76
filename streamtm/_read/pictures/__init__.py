"""Stills, and numbered runs of them."""
