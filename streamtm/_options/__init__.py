"""Every option, with its range and its help. Imports nothing heavy, so that `--help` is quick."""
