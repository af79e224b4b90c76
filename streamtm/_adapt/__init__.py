"""The adapt stage: from measurements and times to each frame's parameters. It sees no pixels."""
