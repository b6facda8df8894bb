"""What a step-up of book values is worth."""
