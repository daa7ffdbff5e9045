"""The values that the rest of hems passes around. No I/O here, and no import from the rest of hems.

Instants are Unix seconds, power is kW, energy kWh, and prices are currency per kWh.
Net load = battery + grid: the battery is positive when discharging, the grid when importing.
"""
