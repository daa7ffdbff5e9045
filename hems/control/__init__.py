"""From a plan step and a reading to a command. Nothing here does I/O."""
