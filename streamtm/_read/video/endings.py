"""Lists the endings by which the videos in a folder are known."""

VIDEO_ENDINGS = {"mp4", "m4v", "mov", "mkv", "webm", "ts", "mts", "m2ts", "mxf", "avi", "hevc", "h265", "3gp"}
