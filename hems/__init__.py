"""A home battery controller: probabilistic forecasts, stochastic MPC, Modbus and MQTT."""

__version__ = "0.1.0"
