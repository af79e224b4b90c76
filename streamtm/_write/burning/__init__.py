"""Draws a track of picture subtitles into the frames, once they are SDR."""
