"""Converts a whole tree of files, for `streamtm batch`.

`library` lists the tree, `run` goes through it, `one_file` converts a file, and `others` copies one. `journal`
records what is finished, so that the next run does only what is left.
"""
