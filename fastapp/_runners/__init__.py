"""The ways of running a search: compiled, in Python, or on a pool of workers.

Worker processes import `remote`, so this file imports nothing.
"""
