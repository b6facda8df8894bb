"""A model and the facts of a plan to a scheduled program."""
