"""Reading registers that a config describes."""

from collections.abc import Sequence

from hems.config.registers import ReadBlock, ReadRegister, StateRegister
from hems.devices.link import Link
from hems.devices.words import decode


class RegisterReader:
    """Values in one block come from one request, and so from one moment, until `forget`."""

    def __init__(self, link: Link, blocks: Sequence[ReadBlock]) -> None:
        self._link, self._blocks = link, blocks
        self._words: dict[ReadBlock, list[int]] = {}

    def forget(self) -> None:
        self._words.clear()

    def value(self, register: ReadRegister | None) -> float | None:
        if register is None or (count := self.count(register)) is None or count == register.no_value:
            return None
        if register.negative_if is None:
            return count * register.scale
        if (direction := self.count(register.negative_if)) is None:
            return None
        return abs(count * register.scale) * (-1 if register.negative_if.matches(direction) else 1)

    def shows(self, state: StateRegister | None) -> bool:
        return state is not None and (count := self.count(state)) is not None and state.matches(count)

    def count(self, register: ReadRegister | StateRegister) -> float | None:
        addresses = register.addresses
        for block in self._blocks:
            if block.function == register.function and all(address in block.addresses for address in addresses):
                if block not in self._words:
                    self._words[block] = self._link.read(block.address, block.count, function=block.function)
                words = self._words[block][register.address - block.address :]
                break
        else:
            words = self._link.read(register.address, len(addresses), function=register.function)
        return decode(words, register.type, low_word_first=register.low_word_first)
