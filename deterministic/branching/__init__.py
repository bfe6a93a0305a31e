"""The branching approximation: so few are infected that each acts as though alone."""
