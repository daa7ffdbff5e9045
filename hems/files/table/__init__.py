"""Stage 2: from rows of cells to tables, each with its titles and header."""
