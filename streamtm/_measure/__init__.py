"""The measure stage: from a picture to a few numbers. It keeps no state."""
