"""Rules to numba source. It holds only names made here, never a word of the user's."""
