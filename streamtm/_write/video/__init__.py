"""Encodes the picture as video."""
