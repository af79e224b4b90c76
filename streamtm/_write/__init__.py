"""The write stage: encodes and muxes, and carries the other tracks over."""
