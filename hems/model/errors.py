"""Errors whose message is meant for the user."""


class HemsError(Exception):
    """Something failed for a reason that the message names. The command line exits with 1."""


class InputError(HemsError):
    """A file, flag or setting is wrong, and the message says how to fix it. The command line exits with 2."""
