"""Stage 5: from series to flows of power, and from those to the net load or to prices."""
