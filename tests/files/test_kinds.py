"""Made-up files in the layouts of real exports, with the results that are right for them."""

import csv
import io
import json
from datetime import datetime


def test_every_case_is_right(shared, hems):
    folder = shared / "data/faults/files"
    for case in json.loads((folder / "expected.json").read_text()):
        result = hems("convert", *(folder / name for name in case["files"]), *case["flags"])
        if "expected_message" in case:
            assert result.exit_code == 2, case["kind"]
            assert ("no header row" if "header row" in case["kind"] else "--column Verbrauch=export") in result.stderr
            continue
        assert result.exit_code == 0, result.stderr
        rows = list(csv.DictReader(io.StringIO(result.stdout)))
        first, second = (datetime.fromisoformat(row["timestamp"]) for row in rows[:2])
        hours = (second - first).total_seconds() / 3600
        found = {"first_timestamp": rows[0]["timestamp"], "step_minutes": round(hours * 60), "rows": len(rows)}
        for key, column in (("net_kwh", "net_load_kw"), ("pv_kwh", "pv_kw")):
            if column in rows[0]:
                found[key] = round(hours * sum(float(row[column] or 0) for row in rows), 4)
        assert found == case["expected"], case["kind"]
