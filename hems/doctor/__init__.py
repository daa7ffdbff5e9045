"""Checking an installation: `checks` only looks, and `trials` moves the battery."""
