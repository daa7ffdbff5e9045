"""What custody saves and restores, and in which order. `test_contract.py` does it with the real drivers."""

import json
from types import SimpleNamespace

import pytest

from hems.config.load import parse_inverter
from hems.devices.custody import Custody, CustodyNote
from hems.devices.link import DeviceError
from hems.model.policy import Policy

SECTION = {"driver": "fronius-gen24", "host": "127.0.0.1"}
CHARGE = Policy(-2, -2)


class Inverter:
    """Its one setting is 7 while the owner has it. It logs each write with what the note held at that moment."""

    def __init__(self, folder):
        self.config, self.note = parse_inverter(SECTION, folder), folder / "owner-settings.json"
        self.mode, self.failures, self.log = 7, 0, []

    def custody(self):
        equipment = SimpleNamespace(inverter=self, connect=lambda: None, distrust=lambda: self.log.append("distrust"))
        return Custody(equipment, self.note.parent)

    def noted(self):
        return json.loads(self.note.read_text())["settings"] if self.note.exists() else None

    def owner_settings(self):
        return {"mode": self.mode}

    def cap_settings(self):
        return {"cap": 100}

    def command(self, policy):
        self.mode = 0
        self._write("command", policy, self.noted())

    def cap_output(self, cap_kw, saved):
        self._write("cap", cap_kw, saved, self.noted())
        return cap_kw != 9

    def release(self, saved):
        self._write("release", saved)
        self.mode = saved["mode"]

    def _write(self, *entry):
        if self.failures:
            self.failures -= 1
            raise DeviceError("no answer")
        self.log.append(entry)


@pytest.fixture
def inverter(tmp_path):
    return Inverter(tmp_path)


def test_the_note_is_there_from_before_the_first_command_until_a_clean_stop(inverter):
    custody = inverter.custody()
    assert not custody.is_held
    custody.command(CHARGE)
    custody.command(CHARGE)
    assert (custody.is_held, json.loads(inverter.note.read_text())["format"]) == (True, 2)
    assert CustodyNote(inverter.note.parent).inverter == inverter.config
    custody.close()
    assert inverter.log == [("command", CHARGE, {"mode": 7})] * 2 + [("release", {"mode": 7})]
    assert (custody.is_held, inverter.noted()) == (False, None)
    custody.close()
    assert len(inverter.log) == 3


def test_the_note_is_written_again_only_if_the_owner_has_changed_a_setting(inverter):
    custody, files = inverter.custody(), []
    for inverter.mode in (7, 7, 8):
        custody.command(CHARGE)
        custody.release()
        files.append(inverter.note.stat().st_ino)
    assert (files[0] == files[1], inverter.noted(), inverter.mode) == (True, {"mode": 8}, 8)


def test_after_a_crash_the_noted_settings_come_back_and_not_ours(inverter):
    inverter.custody().command(CHARGE)
    custody = inverter.custody()
    assert custody.is_held
    custody.command(CHARGE)
    custody.close()
    assert inverter.mode == 7


def test_a_note_of_format_1_gains_the_inverter_at_the_next_takeover(inverter):
    inverter.note.write_text('{"settings": {"mode": 7}}')
    custody = inverter.custody()
    custody.release()
    custody.command(CHARGE)
    assert CustodyNote(inverter.note.parent).inverter == inverter.config


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"settings": {"mode": null}}', '{"settings": {"mode": 1e999}}'])
def test_a_damaged_note_still_proves_a_crash(inverter, text):
    inverter.note.write_text(text)
    note = CustodyNote(inverter.note.parent)
    assert (note.settings, note.inverter) == ({}, None)
    inverter.custody().close()
    assert inverter.log == [("release", {"mode": 7})]


def test_nothing_is_commanded_if_the_note_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    inverter = Inverter(tmp_path / "file")
    custody = inverter.custody()
    with pytest.raises(DeviceError, match=r"cannot be saved to .*owner-settings\.json: File exists"):
        custody.command(CHARGE)
    custody.close()
    assert (custody.is_held, inverter.log) == (False, [])


@pytest.mark.parametrize(("failures", "noted"), [(1, None), (2, {"mode": 7})])
def test_a_failed_command_counts_as_held_and_a_stop_tries_its_release_twice(inverter, failures, noted):
    custody, inverter.failures = inverter.custody(), 1 + failures
    with pytest.raises(DeviceError):
        custody.command(CHARGE)
    if noted:
        with pytest.raises(DeviceError):
            custody.close()
    else:
        custody.close()
    assert (inverter.log.count("distrust"), inverter.noted(), custody.is_held) == (1 + failures, noted, bool(noted))


@pytest.mark.parametrize("caps_first", [True, False])
def test_a_cap_and_a_command_share_one_note(inverter, caps_first):
    custody, both = inverter.custody(), {"mode": 7, "cap": 100}
    if not caps_first:
        custody.command(CHARGE)
    assert custody.cap_output(3)
    custody.command(CHARGE)
    custody.release()
    assert inverter.log[-3:] == [("cap", 3, {"cap": 100}, both), ("command", CHARGE, both), ("release", both)]
    assert custody.cap_output(None)
    assert inverter.log[-1][0] == "release"


@pytest.mark.parametrize("is_lifted", [True, False])
def test_a_stop_releases_for_a_cap_alone_unless_it_was_lifted(inverter, is_lifted):
    custody = inverter.custody()
    assert not custody.cap_output(9), "another controller's cap is in force"
    if is_lifted:
        custody.cap_output(None)
    custody.close()
    assert inverter.log[-1][:2] == (("cap", None) if is_lifted else ("release", {"mode": 7, "cap": 100}))
