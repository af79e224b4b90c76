"""Holds all that reaches past PyAV into FFmpeg: its structs, read by offset, and the C functions that PyAV lacks.

Nothing here reads memory by offset until `versions` has confirmed that the libraries are the expected ones.
"""
