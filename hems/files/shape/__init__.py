"""Stage 3: from a table of any shape to series of stamps and numbers."""
