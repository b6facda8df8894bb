"""The value of a tax shield under limited loss offset."""
