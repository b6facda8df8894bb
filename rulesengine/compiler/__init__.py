"""Syntax trees to a checked model. It knows no plan, and no name from the library."""
