"""Evaluating points: here, or on any `concurrent.futures` executor.

Worker processes import `tasks` and `worker`, so this file imports nothing.
"""
