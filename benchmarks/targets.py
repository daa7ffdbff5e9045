"""Printing figures beside their targets."""

import sys


class Targets:
    def __init__(self) -> None:
        self._missed = 0

    def at_most(self, name: str, value: float, limit: float, unit: str = "") -> None:
        self._show(name, value, f"at most {limit:g}", unit, value <= limit)

    def at_least(self, name: str, value: float, limit: float, unit: str = "") -> None:
        self._show(name, value, f"at least {limit:g}", unit, value >= limit)

    def exit(self) -> None:
        sys.exit(bool(self._missed))

    def _show(self, name: str, value: float, target: str, unit: str, is_met: bool) -> None:
        self._missed += not is_met
        print(f"{name:56}{value:9.2f} {unit:3} ({target}){'' if is_met else '  MISSED'}", flush=True)
