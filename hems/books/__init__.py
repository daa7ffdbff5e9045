"""Keeping the books: what was measured, what was saved, and what was learned of the plant. No I/O."""
