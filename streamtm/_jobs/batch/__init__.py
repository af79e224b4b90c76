"""A whole tree of files."""
