"""From a `Problem` to a `Plan`. Nothing here does I/O; docs/method.md has the mathematics."""
