"""Compiled building blocks. Private: they know nothing of methods or of the driver."""
