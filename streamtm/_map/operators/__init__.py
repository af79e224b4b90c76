"""One small file for each operator. `base.Curve` is what they have in common."""
