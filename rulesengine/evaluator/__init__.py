"""Runs plans under regimes: results, batches, notices and explanations."""
