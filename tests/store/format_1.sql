-- A database of format 1. It never changes: every later release must open it.
PRAGMA application_id = 1751477619;
PRAGMA user_version = 1;
CREATE TABLE intervals (
    start_s INTEGER PRIMARY KEY, length_s INTEGER NOT NULL, measured_s REAL NOT NULL,
    net_load_kw REAL, pv_kw REAL, grid_kw REAL, battery_kw REAL, soc_percent REAL,
    buy_per_kwh REAL, sell_per_kwh REAL, band_low_kw REAL, band_high_kw REAL, band_s REAL
);
CREATE TABLE weather (issued_s REAL PRIMARY KEY, start_s REAL NOT NULL, hours TEXT NOT NULL);
CREATE TABLE faults (time_s REAL NOT NULL, text TEXT NOT NULL);
CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO intervals VALUES (1748857500, 900, 900, 0.75, 0.1, 0.25, 0.5, 51, 0.3, 0.08, 0.2, 1.1, 3600);
INSERT INTO weather VALUES (1748854860, 1748854800, '[[410.0, NaN], [14.5, 15.0]]');
INSERT INTO faults VALUES (5, 'it''s a fault');
INSERT INTO documents VALUES ('settings', '{"lasting_mode": "self-consumption", "forced_mode": null,
    "forced_policy": {"battery_low_kw": -1, "battery_high_kw": 1, "grid_target_kw": 0.5}, "forced_until_s": 1748860000,
    "reserve_percent": 20, "allow_grid_charging": false, "excluded_kw": 0, "excluded_until_s": 0, "dimmed": false}');
INSERT INTO documents VALUES ('totals', '{"last_full_s": 1748000000, "possible_savings": null,
    "counters": {"import_kwh": 12.5, "export_kwh": 3, "charge_kwh": 4, "discharge_kwh": 3.5, "pv_kwh": 9},
    "savings": {"energy_kwh": 4, "baseline_kwh": 3, "gained_kwh": 1, "value_per_kwh": 0.25, "bill": 2,
        "baseline_bill": 3, "bill_without_battery": 5, "day": 739404, "before_today": 1}}');
