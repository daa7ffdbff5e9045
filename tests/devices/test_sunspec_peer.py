"""The SunSpec Alliance's own library reads the Fronius emulator, as a witness that shares no code with us."""

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from hems.devices.equipment import Equipment
from hems.model.policy import Policy


def scanned(home, unit_id):
    device = SunSpecModbusClientDeviceTCP(unit_id, "127.0.0.1", home.server.port, timeout=5)
    device.scan()
    device.close()
    return {model.model_id: model for model in device.model_list}


@pytest.mark.parametrize(("device", "shift"), [("fronius-gen24", 0), ("fronius-gen24-float", 10)])
@pytest.mark.parametrize(("load_kw", "pv_kw"), [(7, 1.5), (0.4, 9)])
def test_pysunspec2_decodes_the_emulator_and_agrees_with_the_driver(make_home, device, shift, load_kw, pv_kw):
    home = make_home(device, load_kw, pv_kw)
    equipment = Equipment(home.config, home.clock)
    equipment.read()
    equipment.inverter.command(Policy(-1.92, 3.84))
    home.clock.sleep(9)
    home.plant.frozen_grid_kw = home.plant.grid_kw
    reading, identity, details = equipment.read(), equipment.identity, equipment.inverter.details()
    models, meter = scanned(home, 1), scanned(home, 200)

    assert list(models) == [1, 103 + shift, 120, 121, 122, 123, 160, 124]
    assert [model.error_info for model in (*models.values(), *meter.values()) if model.error_info] == []
    common, inverter, storage = models[1], models[103 + shift], models[124]
    assert (f"{common.Mn.value} {common.Md.value}", common.Vr.value) == (identity.model, identity.firmware)
    assert (common.Opt.value or None, models[122].TmSrc.value or None, inverter.TmpCab.value) == (None, None, None)
    dc_kw = {module.IDStr.value: module.DCW.cvalue / 1000 for module in models[160].module}
    assert (reading.grid_kw, reading.battery_kw, reading.pv_kw, reading.soc_percent) == pytest.approx(
        (
            meter[203 + shift].W.cvalue / 1000,
            dc_kw["StDisCha 4"] - dc_kw["StCha 3"],
            dc_kw["MPPT 1"] + dc_kw["MPPT 2"],
            storage.ChaState.cvalue,
        )
    )
    assert details["W"] == pytest.approx(inverter.W.cvalue) == pytest.approx(1000 * (load_kw - reading.grid_kw), abs=1)
    assert (inverter.Hz.cvalue, models[120].WHRtg.cvalue) == (50, 1000 * identity.capacity_kwh)
    assert (storage.InWRte.cvalue, storage.OutWRte.cvalue, storage.StorCtl_Mod.value) == (25, 50, 3)
