"""OBIS codes (IEC 62056-61), written A-B:C.D.E or C.D.E: medium, channel, quantity, processing and tariff."""

import re
from typing import NamedTuple

_CODE = re.compile(r"(?<![\d.])(?:(\d)-\d{1,2}:)?(\d{1,2})([._ ])(\d{1,2})\3(\d)(?!\d|\.\d\d(?!\d))")
_FLOWS = {
    1: ("import", ""),
    2: ("export", ""),
    16: ("grid", ""),
} | {
    first + 20 * phase: (role, f"l{phase + 1}")
    for first, role in ((21, "import"), (22, "export"), (36, "grid"))
    for phase in range(3)
}
_MEANS_AND_INTEGRALS = (4, 5, 7, 8, 9, 29)
_MAXIMA = (2, 6)


class Obis(NamedTuple):
    role: str | None
    """None for another medium or quantity, or for a maximum."""
    part: str


def obis_in(name: str) -> Obis | None:
    found = _CODE.search(name)
    if not found:
        return None
    medium, quantity, processing, tariff = found[1], int(found[2]), int(found[4]), found[5]
    if not medium and processing not in _MEANS_AND_INTEGRALS + _MAXIMA:
        return None
    if medium not in (None, "1") or quantity not in _FLOWS or processing not in _MEANS_AND_INTEGRALS:
        return Obis(None, "")
    role, phase = _FLOWS[quantity]
    return Obis(role, phase + tariff.strip("0"))
