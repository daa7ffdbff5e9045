"""Stage 4: from dates and times as written to instants."""
