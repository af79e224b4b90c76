"""`streamtm match`: fits our picture to the user's own SDR of the same footage."""
