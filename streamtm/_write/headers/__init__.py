"""Revises the header of a finished file, to put in what FFmpeg has no way to write."""
