"""The compiled side of agents: people and homes as rows of arrays."""
