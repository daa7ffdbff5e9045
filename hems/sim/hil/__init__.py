"""The harness: the real daemon, as its own process, against an emulated plant. See docs/hil.md."""
