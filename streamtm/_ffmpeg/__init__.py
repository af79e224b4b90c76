"""All that reaches past PyAV into FFmpeg: its structs, read by offset, and the C functions that PyAV lacks."""
