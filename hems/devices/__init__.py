"""Inverters and meters over Modbus. `equipment` is the way in; docs/adding-a-device.md has the contract."""
