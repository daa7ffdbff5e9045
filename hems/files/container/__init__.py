"""Stage 1: from a file, be it text, a workbook or an archive of those, to rows of cells."""
