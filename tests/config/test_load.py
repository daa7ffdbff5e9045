from pathlib import Path

import pytest

from hems.config.load import load_config
from hems.model.errors import InputError
from hems.sim.emulators.catalogue import INVERTERS

MINIMAL = """
[site]
timezone = "Europe/Berlin"
[battery]
capacity_kwh = 7.68
max_charge_kw = 5
max_discharge_kw = 5
[tariff.buy]
energy_per_kwh = 0.3
"""


@pytest.fixture
def load(tmp_path):
    def run(text, encoding="utf-8", **environment):
        (tmp_path / "hems.toml").write_text(text, encoding=encoding)
        return load_config(tmp_path / "hems.toml", environment)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_new_config_only_observes_and_keeps_its_state_beside_itself(load, tmp_path, encoding):
    config = load(MINIMAL, encoding)
    assert (config.control.enabled, config.site.state_dir, config.web.host) == (False, tmp_path / "state", "127.0.0.1")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (MINIMAL.replace("7.68", "7680"), ["battery.capacity_kwh = 7680", "less than or equal to 500"]),
        (MINIMAL.replace("7.68", "nan"), ["battery.capacity_kwh = nan", "finite"]),
        (MINIMAL.replace("7.68", "true"), ["battery: capacity_kwh = true", "number"]),
        (MINIMAL.replace("Berlin", "Bern"), ["site.timezone = 'Europe/Bern'", "Europe/Berlin"]),
        (MINIMAL.replace("max_charge_kw = 5", ""), ["battery.max_charge_kw is missing"]),
        (MINIMAL + "[control]\nenable = true", ["control.enable = True", "did you mean enabled?"]),
        (
            MINIMAL + '[inverter]\ndriver = "kostal-plenticore"\nhost = "a"\nuse_caps = true',
            ["inverter.use_caps", "use_power_caps"],
        ),
        (MINIMAL + '[inverter]\ndriver = "fronius"', ["inverter.driver = 'fronius'", "fronius-gen24"]),
        (MINIMAL + '[[tariff.sources]]\nkind = "entsoe"\nbidding_zone = "AT"', ["tariff.sources[0].token is missing"]),
        (
            MINIMAL + '[[tariff.buy.windows]]\nstart = "6:10"\nenergy_per_kwh = 1',
            ["windows[0].start = '6:10'", "quarter-hour"],
        ),
        (MINIMAL + '[mqtt]\nhost = "a"\ntopic_prefix = "a/#"', ["mqtt.topic_prefix = 'a/#'"]),
        (MINIMAL + "oops", ["not valid TOML"]),
    ],
)
def test_errors_name_the_key_the_value_and_the_fix(load, text, parts):
    with pytest.raises(InputError) as error:
        load(text)
    assert all(part in str(error.value) for part in parts), error.value


@pytest.mark.parametrize("line", ['pasword = "hunter2"', "password = ['hunter2']", 'x = {password = "hunter2"}'])
def test_a_secret_is_never_quoted(load, line):
    with pytest.raises(InputError) as error:
        load(f'{MINIMAL}[mqtt]\nhost = "a"\n{line}')
    assert "hunter2" not in str(error.value)


def test_a_legacy_encoding_is_harmless_in_a_comment_and_refused_in_a_value(load):
    assert load(f"# Zähler\n{MINIMAL}", "cp1252").battery.capacity_kwh == 7.68
    with pytest.raises(InputError, match="UTF-8"):
        load(f'{MINIMAL}[mqtt]\nhost = "a"\nusername = "Jürgen"', "cp1252")


def test_secrets_come_from_the_environment(load):
    text = f'{MINIMAL}[mqtt]\nhost = "a"\n[[tariff.sources]]\nkind = "tibber"'
    config = load(text, HEMS_MQTT__PASSWORD="1234", HEMS_TARIFF__SOURCES__0__TOKEN="abcd")
    assert (config.mqtt.password.get_secret_value(), config.tariff.sources[0].token.get_secret_value()) == (
        "1234",
        "abcd",
    )
    assert "abcd" not in repr(config)


def test_there_is_a_valid_example_for_every_driver():
    configs = [load_config(path, {}) for path in (Path(__file__).parents[2] / "configs").glob("*.toml")]
    assert {config.inverter.driver for config in configs} == set(INVERTERS)
    assert not any(config.control.enabled for config in configs)
