"""Chooses and carries the tracks that travel with the picture."""
