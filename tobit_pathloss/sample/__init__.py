"""The validated sample, and the way from a user's table and formulas to it."""
