"""The frame loop: the five stages, joined by threads."""
