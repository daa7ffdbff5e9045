"""Simulated homes and devices: the demo, the backtest and the HIL harness."""
