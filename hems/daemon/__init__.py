"""The running service. `daemon` wires the parts, and only `inner_loop` talks to the inverter."""
