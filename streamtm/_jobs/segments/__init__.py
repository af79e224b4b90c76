"""A long conversion, in segments that can be resumed or shared out."""
