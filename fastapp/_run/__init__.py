"""One running search as Python sees it, and what it reports."""
