"""Replaying homes in closed loop through the daemon's own forecaster, planners and control law."""
