"""A price on each month's highest mean import: measuring it, and keeping it low. Nothing here does I/O."""
