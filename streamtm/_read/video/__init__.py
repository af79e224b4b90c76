"""From a container or a stream to decoded frames with their times."""
