"""Writes stills and numbered pictures."""
