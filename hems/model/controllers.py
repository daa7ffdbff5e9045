"""The names of the ways to make a plan."""

from typing import Literal, get_args

Controller = Literal["smpc-fg", "sdp", "smpc-fb", "mpc-fg", "mpc-fb", "rbc", "none"]
CONTROLLERS: tuple[str, ...] = get_args(Controller)
BACKTEST_CONTROLLERS = ("mpc-ideal", *CONTROLLERS)
"""`mpc-ideal` knows the future."""
