"""The ledger that all methods share, and the compiled loop that drives them."""
