"""A known home, written in random shapes, units, zones and languages, comes back as it was or gets a question."""

import csv
import gzip
import io
import os
import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from hems.files.hints import Hints
from hems.files.reader import read_files
from hems.model.errors import InputError
from tests.files.workbooks import ods, xlsx, zipped

SEEDS = int(os.environ.get("HEMS_ROUND_TRIPS", "100"))
KEYS = (
    "date",
    "time",
    "start",
    "end",
    "kind",
    "value",
    "unit",
    "import",
    "export",
    "load",
    "pv",
    "charge",
    "discharge",
    "gas",
    "volts",
)
LANGUAGES = [
    dict(zip(KEYS, words.split("|"), strict=True))
    for words in (
        "Date|Time|Start|End|Type|Value|Unit|Imported from grid|Exported to grid|Consumption|Solar production"
        "|Battery charge|Battery discharge|Gas|Grid voltage",
        "Datum|Uhrzeit|Beginn|Ende|Richtung|Wert|Einheit|Netzbezug|Einspeisung|Hausverbrauch|PV-Erzeugung"
        "|Batterieladung|Batterieentladung|Erdgas|Netzspannung",
        "Datum|Tijd|Van|Tot|Register|Volume|Eenheid|Afname|Teruglevering|Verbruik|Opwek zonnepanelen"
        "|Batterij geladen|Batterij ontladen|Gas|Netspanning",
        "Date|Heure|Début|Fin|Registre|Valeur|Unité|Prélèvement|Injection|Consommation|Production solaire"
        "|Charge batterie|Décharge batterie|Gaz|Tension réseau",
        "Giorno|Ora|Inizio|Fine|Tipo|Valore|Unità|Energia prelevata|Energia immessa|Consumo|Produzione"
        "|Carica batteria|Scarica batteria|Gas|Tensione di rete",
        "Date|Time|Start|End|OBIS|Value|Unit|1-1:1.29.0|1-1:2.29.0|Load|PV|Charging|Discharging|7-0:3.0.0|1-1:32.7.0",
        # Not known to the reader.
        "Dátum|Idő|Kezdet|Vége|Irány|Érték|Egység|Vételezés|Betáplálás|Fogyasztás|Termelés|Töltés|Kisütés|Földgáz|Feszültség",
    )
]
ZONES = ("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/Los_Angeles", "Australia/Sydney", "Asia/Tokyo")
DAYS = ("2025-01-13", "2025-03-08", "2025-03-29", "2025-04-05", "2025-06-01", "2025-10-04", "2025-10-25", "2025-11-01")
FLOWS = (
    ("import", "export"),
    ("load", "pv"),
    ("import", "export", "charge", "discharge"),
    ("load", "pv", "import", "export"),
)


@dataclass
class Export:
    """A home, and one way to write it."""

    chance: random.Random

    def __post_init__(self):
        pick = self.chance.choice
        self.zone, self.words, self.roles = ZoneInfo(pick(ZONES)), pick(LANGUAGES), pick(FLOWS)
        self.step, self.unit = timedelta(minutes=pick((15, 30, 60))), pick(("W", "kW", "Wh", "kWh"))
        self.shape = pick(
            (self.columns, self.columns, self.labelled, self.stacked, self.across, self.day_per_row, self.daily_files)
        )
        self.container, self.delimiter = pick(("csv",) * 8 + ("gz", "zip", "xlsx", "ods")), pick(",;\t")
        self.decimal = "." if self.delimiter == "," else pick(".,")
        self.date_form = pick(("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"))
        self.clock = pick(("start", "end", "both", "apart", "offset", "utc", "unix"))
        self.is_counter = self.unit.endswith("h") and self.shape == self.columns and pick((True, False))

        midnight = datetime.fromisoformat(pick(DAYS)).replace(tzinfo=self.zone)
        first, last = midnight.astimezone(UTC), (midnight + timedelta(days=pick((2, 3)))).astimezone(UTC)
        self.starts = [first + i * self.step for i in range((last - first) // self.step)]
        hours = np.array([self.local(start).hour + self.local(start).minute / 60 for start in self.starts])
        load = np.array([self.chance.randrange(5, 60) * 0.04 for _ in hours])
        pv = 0.04 * np.round(pick((40, 150)) * np.sin(np.pi * np.clip((hours - 7) / 11, 0, 1)))
        battery = 0.04 * np.round((load - pv) / 0.08) * ("charge" in self.roles)
        self.net_kw, grid = load - pv, load - pv - battery
        signed = {"load": load, "pv": pv, "import": grid, "export": -grid, "discharge": battery, "charge": -battery}
        factor = (1 if self.unit[0] == "k" else 1000) * (self.step / timedelta(hours=1) if "h" in self.unit else 1)
        self.values = {role: signed[role].clip(min=0) * factor for role in self.roles}

    def local(self, moment):
        return moment.astimezone(self.zone)

    def time_header(self):
        keys = {"both": ("start", "end"), "apart": ("date", "time"), "end": ("end",)}.get(self.clock, ("start",))
        return [self.words[key] for key in keys]

    def time_cells(self, start):
        local, end = self.local(start), self.local(start + self.step)
        form = f"{self.date_form} %H:%M"
        is_native = self.container in ("xlsx", "ods")
        return {
            "start": [local if is_native else f"{local:{form}}"],
            "end": [f"{end:{form}}"],
            "both": [f"{local:{form}}", f"{end:{form}}"],
            "apart": [f"{local:{self.date_form}}", f"{local:%H:%M:%S}"],
            "offset": [local.isoformat()],
            "utc": [f"{start:%Y-%m-%dT%H:%M:%SZ}"],
            "unix": [str(int(start.timestamp()))],
        }[self.clock]

    def name(self, key):
        return f"{self.words[key]} ({self.unit})"

    def columns(self):
        starts, values = self.starts, self.values
        if self.is_counter:
            self.clock = "start" if self.clock in ("end", "both") else self.clock
            starts = [*starts, starts[-1] + self.step]
            first = 7000 * (1 if self.unit[0] == "k" else 1000)
            values = {role: first + np.append(0, np.cumsum(own)) for role, own in values.items()}
        names = [*self.time_header(), *map(self.name, self.roles), f"{self.words['volts']} (V)"]
        rows = [
            [*self.time_cells(start), *(values[role][i] for role in self.roles), 230.5]
            for i, start in enumerate(starts)
        ]
        header = [names]
        if self.chance.random() < 0.3:
            header = [[name.partition(" (")[part].strip(")") for name in names] for part in (0, 2)]
        order = self.chance.sample(range(len(names)), len(names))
        return {"home": [[row[i] for i in order] for row in header + rows[:: self.chance.choice((1, 1, -1))]]}

    def labelled(self):
        rows = [
            [
                *self.time_cells(start),
                self.words[role],
                *((0.25, "m³") if role == "gas" else (self.values[role][i], self.unit)),
            ]
            for role in self.chance.sample((*self.roles, "gas"), len(self.roles) + 1)
            for i, start in enumerate(self.starts)
        ]
        if self.chance.random() < 0.5:
            rows = [row for i in range(len(self.starts)) for row in rows[i :: len(self.starts)]]
        return {"home": [[*self.time_header(), *(self.words[key] for key in ("kind", "value", "unit"))], *rows]}

    def stacked(self):
        rows, has_titles = [], self.chance.random() < 0.5
        for role in self.roles:
            rows += [[self.words[role]]] * has_titles + [
                [*self.time_header(), self.name("value" if has_titles else role)]
            ]
            rows += [
                [*self.time_cells(start), value] for start, value in zip(self.starts, self.values[role], strict=True)
            ]
            rows += [[]]
        return {"home": rows}

    def across(self):
        header = [self.words["kind"], self.words["unit"], *(self.local(start).isoformat() for start in self.starts)]
        return {"home": [header, *([self.words[role], self.unit, *self.values[role]] for role in self.roles)]}

    def days(self):
        return [list(day) for _, day in groupby(enumerate(self.starts), lambda pair: self.local(pair[1]).date())]

    def day_per_row(self):
        """A day of 23 or 25 hours has fewer or more cells."""
        is_end, count = self.chance.random() < 0.5, timedelta(days=1) // self.step
        minutes = [(i + is_end) * self.step.seconds // 60 for i in range(count)]
        rows = [[self.words[key] for key in ("date", "kind", "unit")] + [f"{m // 60:02}:{m % 60:02}" for m in minutes]]
        for day in self.days():
            date = f"{self.local(day[0][1]):{self.date_form}}"
            rows += [
                [date, self.words[role], self.unit, *(self.values[role][i] for i, _ in day)] for role in self.roles
            ]
        return {"home": rows}

    def daily_files(self):
        is_end = self.chance.random() < 0.5
        return {
            f"home_{self.local(day[0][1]):%Y_%m_%d}": [[self.words["time"], *map(self.name, self.roles)]]
            + [
                [f"{self.local(start + is_end * self.step):%H:%M}", *(self.values[role][i] for role in self.roles)]
                for i, start in day
            ]
            for day in self.days()
        }

    def write(self, folder):
        tables = self.shape()
        if self.chance.random() < 0.3:
            tables = {name: [["Report 4711"], ["Created", "2025-12-01"], [], *rows] for name, rows in tables.items()}
        if self.container in ("xlsx", "ods"):
            rounded = {
                name: [[round(c, 6) if isinstance(c, float) else c for c in row] for row in rows]
                for name, rows in tables.items()
            }
            files = {f"book.{self.container}": (xlsx if self.container == "xlsx" else ods)(rounded)}
        else:
            encoding = self.chance.choice(("utf-8", "utf-8-sig", "utf-16"))
            files = {f"{name}.csv": self.text(rows).encode(encoding) for name, rows in tables.items()}
        if self.container == "zip":
            files = {"all.zip": zipped(files)}
        for name, data in files.items():
            (folder / name).write_bytes(gzip.compress(data) if self.container == "gz" else data)
        return [folder / name for name in files]

    def text(self, rows):
        def cell(value):
            return (
                f"{value:.3f}".rstrip("0").rstrip(".").replace(".", self.decimal) if isinstance(value, float) else value
            )

        csv.writer(text := io.StringIO(), delimiter=self.delimiter).writerows([map(cell, row) for row in rows])
        return text.getvalue()


def test_a_known_series_comes_back_or_gets_a_question(tmp_path):
    answered = expected = 0
    for seed in range(SEEDS):
        export = Export(random.Random(seed))
        (folder := tmp_path / str(seed)).mkdir()
        expected += export.words is not LANGUAGES[-1]
        try:
            contents = read_files(export.write(folder), Hints(export.zone))
        except InputError as error:
            question = str(error)
            assert "--" in question, (seed, question)
            continue
        answered += 1
        history = contents.history
        assert (history.start_s, history.step_s) == (export.starts[0].timestamp(), export.step.seconds), seed
        np.testing.assert_allclose(history.net_load_kw, export.net_kw, atol=1e-6, err_msg=f"seed {seed}")
    assert answered > 0.9 * expected
