"""Made-up values in the layouts of portals. Each home draws 1.5 kW for an hour, and then has 0.5 kW to spare."""

import pytest

from tests.files.tables import START, hourly, times

T = times(4)
DOTS = times(4, form="%d.%m.%Y %H:%M")
ISO = [f"{time.replace(' ', 'T')}:00+02:00" for time in T]

PORTALS = {
    "Fronius in English, with a Wattpilot outside the consumption": (
        "Date and time,Consumed directly,Energy from battery,Energy stored in battery,Energy to grid,Energy from grid,"
        "PV production,Consumption,Energy from grid to Wattpilot,Energy Wattpilot | Garage,Energy to grid | PowerMeter,"
        "Voltage AC L1 | Symo 8.2-3-M,Current DC MPP1 | Symo 8.2-3-M\n"
        "[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[Wh],[Wh],[Wh],[Wh],[Wh],[Wh],[Wh],[V],[A]\n"
        f"{DOTS[0]},0,500,0,0,1000,0,700,800,800,0,231,0\n{DOTS[1]},300,0,200,300,0,800,300,0,0,301,232,2"
    ),
    "Fronius in French": (
        "Date et heure;Énergie provenant de la batterie;Énergie stockée dans la batterie;Énergie injectée dans le"
        " réseau;Énergie prélevée du réseau;Puissance apparente réseau\n[dd.MM.yyyy HH:mm];[Wh];[Wh];[Wh];[Wh];[VA]\n"
        f"{DOTS[0]};500;0;0;1000;7\n{DOTS[1]};0;200;300;0;7"
    ),
    "Sunny Portal in English": (
        " ;Direct consumption / Mean values [W];External energy supply / Mean values [W];"
        "Total consumption / Mean values [W];Grid feed-in / Mean values [W];PV power generation / Mean values [W];"
        "Limiting of active power feed-in /"
        ' Mean values [W]\n"=""1:00 AM""";0;1,500;1,500;0;0;7,000\n"=""2:00 AM""";1,000;0;1,000;500;1,500;7,000'
    ),
    "VRM in German": (
        "timestamp,Netz zu Batterie,Netz zu Verbrauchern,PV zu Batterie,PV zu Netz,PV zu Verbrauchern,Batterie zu "
        f"Verbrauchern,Gas\nEurope/Berlin (+02:00),kWh,kWh,kWh,kWh,kWh,kWh,m3\n{T[0]},2,1,,,,0.5,\n{T[1]},,,0.2,0.3,1,,"
    ),
    "evcc with a battery, two loadpoints and a consumer": (
        "time.start,time.end,pv.East.energy.Wh,pv.West.energy.Wh,battery.BYD.energy.Wh,battery.BYD.returnEnergy.Wh,"
        "battery.BYD.soc.pct,grid.energy.Wh,grid.returnEnergy.Wh,loadpoint.Solar car.energy.Wh,loadpoint.B.energy.Wh,"
        "consumer.Dryer.energy.Wh,home.energy.Wh,forecast.energy.Wh\n"
        f"{T[0]},{T[1]},0,0,0,500,40,1000,0,900,,100,600,0\n{T[1]},{T[2]},400,500,200,0,42,0,300,,100,0,300,777"
    ),
    "Home Assistant's energy download with two tariffs": (
        f"entity_id,type,unit,{ISO[0]},{ISO[1]},{ISO[2]}\nsensor.feed_in_1,grid_consumption,kWh,1,0,\n"
        "sensor.feed_in_2,grid_consumption,kWh,0.5,0,\nsensor.out,grid_return,kWh,0,0.5,\n"
        "sensor.out_pay,grid_return_compensation,EUR,0,0.04,\nsensor.boiler,gas_consumption,kWh,9,9,\n"
        "sensor.oven,device_consumption,kWh,1,0,\n,calculated_solar_to_grid,kWh,0,0.5,"
    ),
    "Fluvius in French": (
        "Du (date);De (heure);Au (date);À (heure);Code EAN;Compteur;Type de compteur;Registre;Volume;Unité;Statut\n"
        + "\n".join(
            f'13/06/2025;0{hour}:00:00;13/06/2025;0{hour + 1}:00:00;="5414488";'
            f"1SAG11;Compteur numérique;{register};{kwh};kWh;Lu"
            for hour, register, kwh in (
                (0, "Prélèvement Nuit", "1,500"),
                (0, "Injection Nuit", "0,000"),
                (1, "Prélèvement Jour", "0,000"),
                (1, "Injection Jour", "0,500"),
            )
        )
    ),
    "Enedis, with the report's dates in every row": (
        "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Etape métier;Unité;"
        "Horodate;Valeur;Nature;Pas;Indice de vraisemblance\n"
        + "\n".join(
            f"191257;{T[0]}:00;2025-06-20 00:00:00;{quantity};{flow};BRUT;{unit};{T[i + 1]}:00;{value};B;PT60M;0"
            for quantity, flow, unit, values in (
                ("PA", "CONS", "W", (1500, 0)),
                ("PRI", "CONS", "VAr", (70, 80)),
                ("PA", "PROD", "W", (0, 500)),
            )
            for i, value in enumerate(values)
        )
    ),
    "Enedis, with the report's details above each table": "\n".join(
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Grandeur metier;Unite;Pas\n"
        f"0123;Courbe de charge;13/06/2025;14/06/2025;Energie active;{flow};W;60\n"
        f"Horodate;Valeur\n{ISO[1]};{a}\n{ISO[2]};{b}"
        for flow, a, b in (("Consommation", 1500, 0), ("Production", 0, 500))
    ),
    "a Dutch supplier, with rows for gas": "Datum,EAN,Verbruik,Type,Piek\n"
    + "\n".join(
        f"{ISO[i]},871,{value},{kind},{'true' if i else 'false'}"
        for kind, values in (("Elektriciteit", (1.5, 0)), ("Gas", (0.3, 0.4)), ("Teruglevering", (0, 0.5)))
        for i, value in enumerate(values)
    ),
    "ESB Networks, newest first": "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
    + "\n".join(
        f"10000000001,3177,{kw},Active {flow} Interval (kW),13-06-2025 0{hour}:00"
        for hour, flow, kw in ((2, "Import", 0), (2, "Export", 0.5), (1, "Import", 1.5), (1, "Export", 0))
    ),
    "OBIS codes, which win over the header's word": "Zeit;OBIS;Verbrauch;Einheit\n"
    + "\n".join(
        f"{DOTS[i]};{code};{value};kWh"
        for code, values in (("1-1:1.9.0 P.01", ("1,5", 0)), ("1-1:2.9.0 P.01", (0, "0,5")), ("1-1:3.9.0", (7, 8)))
        for i, value in enumerate(values)
    ),
    "a meter's A+ and A-": hourly("time;A+ (kWh);A- (kWh);R+ (kvarh)", "1,5;0;7", "0;0,5;7"),
    "OBIS counters": hourly("Zeit;1.8.0 (kWh);2.8.0 (kWh);1.6.0 (kW)", "9000;50;4", "9001,5;50;4", "9001,5;50,5;4"),
    "Datadis, with hours from 1": (
        "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion;Energia_vertida_kWh\n"
        "ES01;13/06/2025;1;1,5;Real;0\nES01;13/06/2025;2;0;Real;0,5"
    ),
    "Southern California Edison": (
        "Energy Usage Information\nFor location: 1 Solar Way\n\n"
        "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered (kWh),Received (kWh)\n"
        '"06/13/2025 ","06/13/2025 12:00AM ","06/13/2025 01:00AM ","1.5","0"\n'
        '"06/13/2025 ","06/13/2025 01:00AM ","06/13/2025 02:00AM ","0","0.5"'
    ),
    "Octopus, whose standing charge is no battery's": (
        "Consumption (kWh), Export (kWh), Standing Charge Inc. Tax (p), Start, End\n"
        f"1.5, 0, 2, {ISO[0]}, {ISO[1]}\n0, 0.5, 2, {ISO[1]}, {ISO[2]}"
    ),
    "a counter that is read at the end of each row": (
        "Start;Ende;Bezug (kWh);Zählerstand Bezug (kWh);Einspeisung (kWh)\n"
        f"{T[0]};{T[1]};1,5;901,5;0\n{T[1]};{T[2]};0;901,5;0,5"
    ),
    "Grafana, with units in the cells": hourly("Time,Grid", "1.50 kW", "-500 W"),
}


@pytest.mark.parametrize("name", PORTALS)
def test_portal(convert, name):
    result = convert({"Energy_Balance_2025_06_13.csv": PORTALS[name]})
    assert (result.start, result.net_kw) == (START, [1.5, -0.5]), result.said


def test_sunny_portals_days_end_at_midnight(convert):
    def day(watts):
        rows = [f'"=""{time}""";{watts}' for time in times(96, 15, "2025-06-13 00:15", "%H:%M")]
        return "\n".join([" ;Gesamtverbrauch / Mittelwerte [W]", *rows])

    result = convert({"Energiebilanz_2025_06_14.csv": day("1.200"), "Energiebilanz_2025_06_13.csv": day("300")})
    assert (result.start, result.net_kw) == (START, [0.3] * 96 + [1.2] * 96)
    assert "put that day's date in the file's name" in convert(day("300")).said


def history(**sensors):
    """Each sensor's states by the minute."""
    rows = [
        f"sensor.{name},{state},{times(1000, 1, START)[minute]}Z"
        for name, states in sensors.items()
        for minute, state in states.items()
    ]
    return "\n".join(["entity_id,state,last_changed", *rows])


def test_a_sensor_holds_its_value_while_others_write_but_not_once_it_is_unavailable(convert):
    load = {minute: 1000 + minute for minute in range(0, 361, 30)}
    result = convert(history(load_power=load, pv_power={0: 400, 240: "unavailable", 300: 0}, grid_voltage={0: 230}))
    held = [0.4] * 8 + [None] * 2 + [0] * 2
    assert result.net_kw == pytest.approx([kw if kw is None else 1 + 0.03 * i - kw for i, kw in enumerate(held)])


def test_a_few_watts_beside_hundreds_are_not_kilowatts(convert):
    sensors = {"grid_power": {0: 700, 30: 900, 60: 800}, "battery_charge_power": {0: 0}}
    assert convert(history(**sensors, battery_discharge_power={0: 10, 30: 0})).net_kw == [0.71, 0.9]


def test_nothing_is_held_through_an_outage_of_home_assistant(convert):
    load = {minute: 1000 + minute % 60 for minute in (*range(0, 120, 30), *range(420, 541, 30))}
    assert convert(history(load_power=load, pv_power={0: 400, 420: 0})).net_kw.count(None) == 10


def test_a_counter_that_rests_neither_ends_the_series_nor_spreads_its_next_rise(convert):
    imports = {60 * hour: 100 + hour for hour in range(9)}
    result = convert(history(grid_import_energy=imports, grid_export_energy={0: 50, 240: 53}, battery_level={0: 80}))
    assert result.net_kw == [1, 1, 1, -2, 1, 1, 1, 1]
    assert convert(history(grid_import_energy=imports, grid_export_energy={0: 50})).net_kw == [1] * 8
