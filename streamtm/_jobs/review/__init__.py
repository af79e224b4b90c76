"""`streamtm review`: finds the shots and files that need a look, and shows them on one page."""
