"""After a kill, a release needs only the state folder."""

from pathlib import Path

import pytest

from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.model.policy import Policy
from hems.sim.broker import free_port
from hems.sim.emulators.catalogue import INVERTERS
from hems.store.database import Database
from tests.store.test_database import execute
from tests.support.home import NOON_S

REVERT_TIME, GRID_CHARGING = 40358, 40360
TYPOS = {
    "value": ("capacity_kwh = ", "capacity_kwh = -"),
    "syntax": ("[battery]", "[battery"),
    "inverter": ("port = ", "prot = "),
    "state key": ("state_dir", "state_dri"),
    "state section": ("[site]", "[stie]"),
    "state quote": ('"elsewhere"', '"elsewhere'),
}


def killed(home):
    """Leaves a command behind, and returns the config's file."""
    home.document["site"]["state_dir"] = "elsewhere"
    equipment = Equipment(home.config, home.clock)
    equipment.read()
    Custody(equipment, home.config.site.state_dir).command(Policy(-2, -2, 3 * equipment.inverter.traits.steers_grid))
    equipment.close()
    assert not home.emulator.is_released()
    return home.config_file()


@pytest.mark.parametrize("device", INVERTERS)
def test_the_folder_alone_is_enough_on_every_driver(make_home, hems, device):
    home = make_home(device)
    killed(home).unlink()
    (home.folder / "elsewhere/hems.db").write_text("no database")
    assert hems("release", "--if-held", "--state-dir", home.folder / "elsewhere").exit_code == 0
    home.emulator.advance(Equipment(home.config, home.clock).inverter.traits.release_s + 1)
    assert (home.emulator.is_released(), (home.folder / "elsewhere/owner-settings.json").exists()) == (True, False)


@pytest.mark.parametrize("typo", TYPOS)
@pytest.mark.parametrize(("command", "code"), [(("release", "--if-held"), 0), (("release",), 0), (("run",), 2)])
def test_a_typo_in_the_config_does_not_keep_the_battery_commanded(home, hems, typo, command, code):
    path = killed(home)
    path.write_text(path.read_text().replace(*TYPOS[typo]))
    result = hems(*command, "--config", path)
    assert (result.exit_code, home.emulator.is_released(), str(path) in result.stderr) == (code, True, True)


def test_an_inverter_that_has_moved_is_found_by_the_config(home, hems):
    path, note = killed(home), home.folder / "elsewhere/owner-settings.json"
    note.write_text(note.read_text().replace(f'"port": {home.server.port}', f'"port": {free_port()}'))
    assert (hems("release", "--config", path).exit_code, home.emulator.is_released()) == (0, True)


def test_a_release_that_fails_says_so_and_keeps_its_note(home, hems):
    path, home.server.writes_until_failure = killed(home), 0
    result = hems("release", "--if-held", "--config", path)
    assert (result.exit_code, "refused" in result.stderr) == (1, True)
    assert (home.folder / "elsewhere/owner-settings.json").exists()


def test_a_folder_that_cannot_be_found_is_not_taken_for_an_empty_one(home, hems):
    path = killed(home)
    path.write_text("[")
    result = hems("release", "--if-held", "--config", path)
    assert (result.exit_code, "--state-dir" in result.stderr) == (2, True)


@pytest.mark.parametrize("by", ["release", "release with a typo", "daemon"])
def test_a_folder_of_format_1_that_was_killed_in_control_is_released_and_opens_whole(home, hems, by):
    path, folder = killed(home), home.folder / "elsewhere"
    frozen = Path(__file__).parents[1] / "store"
    (folder / "owner-settings.json").write_bytes((frozen / "format_1_owner_settings.json").read_bytes())
    execute(folder / "hems.db", (frozen / "format_1.sql").read_text())
    assert (home.emulator.settings[REVERT_TIME], home.emulator.settings[GRID_CHARGING]) == (60, 1)
    if "typo" in by:
        path.write_text(path.read_text().replace(*TYPOS["syntax"]))
    if by != "daemon":
        assert (hems("release", "--if-held", "--config", path).exit_code, home.emulator.is_released()) == (0, True)
    with home.daemon() as daemon:
        stored = daemon.status
        daemon.tick()
        assert home.emulator.is_released()
        assert (home.emulator.settings[REVERT_TIME], home.emulator.settings[GRID_CHARGING]) == (0, 0)
    assert (stored.settings.reserve_percent, stored.counters.import_kwh, stored.savings.total) == (20, 12.5, 1.25)
    assert (daemon.status.alerts, Database(folder).intervals(0, NOON_S)[0].grid_kw) == ({}, 0.25)
