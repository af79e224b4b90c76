"""Takes apart and builds the headers of MP4, MOV and Matroska, for the tags that FFmpeg does not read or write."""
