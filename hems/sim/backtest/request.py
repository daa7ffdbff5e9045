"""From what the user asked for to studies: one for each config and battery size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hems.config.load import load_config
from hems.config.schema import Config
from hems.files.hints import Hints
from hems.model.controllers import BACKTEST_CONTROLLERS
from hems.model.errors import InputError
from hems.sim.backtest.loads import sessions_of, with_needs
from hems.sim.backtest.past_prices import past_prices
from hems.sim.backtest.readings import Readings, from_files, with_weather
from hems.sim.backtest.setup import Overrides, terms_of, terms_on, with_capacity
from hems.sim.backtest.study import Study
from hems.sim.backtest.terms import period_s, prepare_home
from hems.sim.losses import PLANTS
from hems.tariff.past import Progress

_MOST_STUDIES = 24


@dataclass(frozen=True, slots=True)
class Request:
    files: Sequence[Path] = ()
    """With none, the home is what the first config's daemon has recorded."""
    config_paths: Sequence[Path] = ()
    prices_path: Path | None = None
    weather_path: Path | None = None
    sessions: Sequence[tuple[str, Path]] = ()
    """Each a load's name and its file."""
    start_s: float | None = None
    end_s: float | None = None
    controllers: Sequence[str] | None = None
    """None is the config's own and its yardsticks, or without a config those of the paper."""
    one_home: bool = False
    cold_start: bool = False
    plant: str = "ideal"
    sizes_kwh: Sequence[float] = ()
    overrides: Overrides = field(default_factory=Overrides)
    hints: Hints = field(default_factory=Hints)


def studies_of(
    request: Request, note: Callable[[str], None] = lambda _: None, progress: Progress | None = None
) -> list[Study]:
    """`note` gets what the user should hear about their input, and `progress` follows the fetching of prices."""
    start_s, end_s = request.start_s or -math.inf, request.end_s or math.inf
    if end_s <= start_s:
        raise InputError("--to must be later than --from")
    configs, sizes_kwh = _configs(request.config_paths, note), list(dict.fromkeys(request.sizes_kwh))
    if len(configs) * len(sizes_kwh or [0]) > _MOST_STUDIES:
        raise InputError(f"at most {_MOST_STUDIES} combinations of --config and --battery-kwh can be compared")
    studies: list[Study] = []
    by_zone: dict[object, list[Readings]] = {}
    first = next(iter(configs.values()))
    for name, config in configs.items():
        hints = replace(request.hints, zone=request.hints.zone or (config.site.zone if config else None))
        if hints.zone not in by_zone:
            by_zone[hints.zone] = with_weather(_readings(request, first, hints, note), request.weather_path, note)
        readings = by_zone[hints.zone]
        if config is None or request.prices_path:
            terms = terms_of(config, request.prices_path, hints, request.overrides)
        else:
            firsts_s, lasts_s = zip(*(period_s(one.name, one.history, start_s, end_s) for one in readings), strict=True)
            paid = readings[0].paid if config is first else {}
            priced, market = past_prices(config, min(firsts_s), max(lasts_s), paid, note, progress)
            terms = terms_on(priced, market, hints, request.overrides)
        terms = replace(terms, start_s=start_s, end_s=end_s, cold_start=request.cold_start, plant=PLANTS[request.plant])
        homes = [
            replace(prepare_home(one.name, one.history, terms), weather=one.weather, doubts=one.doubts)
            for one in readings
        ]
        sessions = sessions_of(config, request.sessions)
        homes = [with_needs(home, config, sessions) for home in homes]
        own = config.planner.controller if config else "smpc-fg"
        usual = list(dict.fromkeys([own, "timer", "rbc", "none", "mpc-ideal"])) if config else BACKTEST_CONTROLLERS
        for size_kwh in sizes_kwh or [terms.installation.capacity_kwh]:
            title = ", ".join([name] * (len(configs) > 1) + [f"{size_kwh:g} kWh"] * (len(sizes_kwh) > 1)) or name
            studies.append(Study(homes, with_capacity(terms, size_kwh), request.controllers or usual, title, own))
    return studies


def _readings(request: Request, config: Config | None, hints: Hints, note: Callable[[str], None]) -> list[Readings]:
    if request.files:
        return from_files(request.files, request.one_home, hints, note)
    if config is None:
        raise InputError("name a meter's file, or give --config to replay what hems has recorded")
    from hems.sim.backtest.recorded import from_database

    return [from_database(config)]


def _configs(paths: Sequence[Path], note: Callable[[str], None]) -> dict[str, Config | None]:
    """By the file's name, or by its path where two have one name."""
    paths = list(dict.fromkeys(paths))
    stems = [path.stem for path in paths]
    configs = {path.stem if stems.count(path.stem) == 1 else str(path): load_config(path) for path in paths}
    if len(currencies := sorted({config.site.currency for config in configs.values()})) > 1:
        raise InputError(f"the configs are in {' and '.join(currencies)}; only those in one currency can be compared")
    for name, config in configs.items():
        for caution in config.cautions():
            note(f"{name}: {caution}")
    return {**configs} or {"paper": None}
