"""What a result says beside its numbers, found from what its run read."""
