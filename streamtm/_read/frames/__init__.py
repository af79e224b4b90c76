"""From a decoded frame to a picture: what its samples mean, and its size and shape."""
