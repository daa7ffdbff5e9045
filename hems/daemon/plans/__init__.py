"""Getting a plan: when, from what, and in which process."""
