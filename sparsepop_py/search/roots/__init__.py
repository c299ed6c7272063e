"""The roots of a square system, by interval methods on many boxes at once."""
