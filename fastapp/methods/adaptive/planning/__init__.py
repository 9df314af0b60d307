"""The planner starts searches, shares out the batch, files outcomes, and says when to stop."""
