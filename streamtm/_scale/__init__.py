"""Scales the planes of coded pictures to any size."""
