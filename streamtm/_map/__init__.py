"""The map stage: a pure function of colour and parameters, applied to whole pictures."""
