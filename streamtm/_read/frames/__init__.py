"""Turns a decoded frame into a picture: works out what its samples mean, and gives it its size and shape."""
