"""Reading the exports that owners have: `reader` is the way in, and docs/files.md lists the forms."""
