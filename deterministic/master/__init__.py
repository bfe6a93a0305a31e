"""The master equation: the probability of every state that a small population can reach."""
