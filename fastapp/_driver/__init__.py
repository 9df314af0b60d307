"""Driving a run: the loop of ask, evaluate and tell, and its compiled form."""
