"""The tolerance with which the adapt stage compares times."""

TIME_SLACK_SECONDS = 0.0015  # Matroska rounds times to the millisecond.
