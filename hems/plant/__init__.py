"""Learning the real battery from its readings, without I/O. The daemon and the backtest share it."""
