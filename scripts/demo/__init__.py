"""The scenes of the demo clip, and the ray tracer that renders them."""
