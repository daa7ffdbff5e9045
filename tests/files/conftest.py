import re
import shlex

import pytest


class Converted:
    def __init__(self, result):
        self.code, self.said = result.exit_code, result.stderr
        rows = [line.split(",") for line in result.stdout.splitlines()[1:]]
        self.start = rows[0][0][:16] if rows else None
        self.net_kw, self.pv_kw = ([float(row[i]) if row[i] else None for row in rows if i < len(row)] for i in (1, 2))

    def flag(self, holding=""):
        """The first --column flag that the message suggests with that text in it."""
        flags = re.findall(r"--column (?:'[^']*'|[^\s,;]+)", self.said)
        matching = [flag for flag in flags if holding in flag]
        assert matching, self.said
        return shlex.split(matching[0])


@pytest.fixture
def convert(tmp_path, hems):
    """Converts a text, or files by name, with Berlin as the zone unless the flags name another."""

    def run(files, *flags):
        files = files if isinstance(files, dict) else {"home.csv": files}
        for name, content in files.items():
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Converted(hems("convert", *(tmp_path / name for name in files), "--timezone", "Europe/Berlin", *flags))

    return run
