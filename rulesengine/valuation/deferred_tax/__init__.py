"""The value of deferred taxes to a firm that can fail."""
