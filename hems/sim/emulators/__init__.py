"""Devices as Modbus servers.

They share no address, table or codec with the drivers, so that a mistake in a driver shows.
"""
