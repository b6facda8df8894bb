"""The value of a levered firm."""
