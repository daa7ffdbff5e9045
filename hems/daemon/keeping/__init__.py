"""What the daemon carries over a restart."""
