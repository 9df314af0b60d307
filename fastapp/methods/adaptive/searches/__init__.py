"""A local search: a leading stage, then the problem's finish. It knows of no other search."""
