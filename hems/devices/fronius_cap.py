"""The cap on a Fronius's AC output, in SunSpec model 123. A grid operator's control box may use the same registers."""

from hems.devices.inverter import OwnerSettings
from hems.devices.link import DeviceError, Link
from hems.devices.words import decode

MODEL = 123
LEAST_SHARE = 0.1
"""Below this, some firmware goes into standby."""

_LIMIT, _REVERT, _ENABLED, _LIMIT_SF, _SIZE = 5, 7, 9, 23, 24
_FULL = 10_000
_OUR_REVERT_S, _OUR_LAST_DIGIT = 47, 7
"""These two odd values mark a cap as hems's own, so that a new process can tell it from an operator's."""


class FroniusCap:
    def __init__(self, link: Link, address: int, rating_kw: float | None) -> None:
        self.writable = frozenset(address + offset for offset in (_LIMIT, _REVERT, _ENABLED))
        self._link, self._address, self._rating_kw = link, address, rating_kw
        self._written_limit: int | None = None

    def owner_settings(self) -> OwnerSettings:
        words = self._read()
        self._checked_rating_kw(words)
        return {} if words[_REVERT] == _OUR_REVERT_S else {"cap_limit": words[_LIMIT], "cap_revert_s": words[_REVERT]}

    def set(self, cap_kw: float, saved: OwnerSettings) -> bool:
        """False if another controller's cap is in force, which is left as it is."""
        words = self._read()
        rating_kw = self._checked_rating_kw(words)
        if words[_ENABLED] == 1 and not self._is_ours(words):
            self._put_back(words, saved)
            return False
        limit = min(int(_FULL * cap_kw / rating_kw), _FULL - 1) // 10 * 10 + _OUR_LAST_DIGIT
        if words[_REVERT] != _OUR_REVERT_S:
            self._write(_REVERT, _OUR_REVERT_S)
        if words[_LIMIT] != limit:
            self._written_limit = None  # Unknown, should the write fail.
            self._write(_LIMIT, limit)
        self._written_limit = limit
        self._write(_ENABLED, 1)
        return True

    def lift(self, saved: OwnerSettings) -> None:
        """Writes nothing unless hems has left something there."""
        self._put_back(self._read(), saved)

    def _put_back(self, words: list[int], saved: OwnerSettings) -> None:
        if self._is_ours(words):
            self._write(_ENABLED, 0)
            self._write(_LIMIT, saved.get("cap_limit", _FULL))
        if words[_REVERT] == _OUR_REVERT_S:  # Our timer would also end the cap of whoever came after us.
            self._write(_REVERT, saved.get("cap_revert_s", 0))
        self._written_limit = None

    def _checked_rating_kw(self, words: list[int]) -> float:
        if not self._rating_kw or decode(words, "int16", _LIMIT_SF) != -2:
            raise DeviceError("the inverter reports no rating or scale to refer a cap to")
        return self._rating_kw

    def _is_ours(self, words: list[int]) -> bool:
        is_marked = words[_REVERT] == _OUR_REVERT_S and words[_LIMIT] % 10 == _OUR_LAST_DIGIT
        return is_marked and self._written_limit in (None, words[_LIMIT])

    def _read(self) -> list[int]:
        words = self._link.read(self._address, _SIZE)
        if words[0] != MODEL:
            raise DeviceError("the inverter's SunSpec map has changed")
        return words

    def _write(self, offset: int, word: int) -> None:
        self._link.write(self._address + offset, [word])
