"""The inner loop: read, decide, write."""
