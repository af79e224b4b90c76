"""Colour maths. Colours travel as float32 arrays of three rows. Nothing here knows of PyAV."""
