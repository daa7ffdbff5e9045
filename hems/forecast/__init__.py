"""From a home's history to a distribution of its net load. NumPy only, and no I/O."""
