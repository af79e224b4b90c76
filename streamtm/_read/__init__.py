"""The read stage: frames, with their colour description and time, from a video, a sequence or a still."""
