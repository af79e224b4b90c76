"""The timing behind `streamtm bench`."""
