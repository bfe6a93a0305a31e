"""The functions that `lockstep` exports."""
