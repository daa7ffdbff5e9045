"""Flexible loads: what each needs, and the setpoint that it is given. Nothing here does I/O."""
