"""Converts a long input in segments, so that the work can be resumed, or shared among machines.

`segmented` runs the whole, `segment` does the work on one, and `parts` is the folder in which they are stored.
"""
