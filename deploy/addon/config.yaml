name: hems
version: "0.1.0"
slug: hems
description: Runs a home battery for the lowest bill
arch: [aarch64, amd64]
services: ["mqtt:want"]
homeassistant_api: true
uart: true
ingress: true
ingress_port: 8742
panel_icon: mdi:home-battery
watchdog: "tcp://[HOST]:8742"
# Time to hand the battery back.
timeout: 45
map:
  - type: app_config
    read_only: false
options:
  inverter_host: ""
  buy_per_kwh: 0.3
  sell_per_kwh: 0.08
schema:
  inverter_host: str
  buy_per_kwh: float
  sell_per_kwh: float
  capacity_kwh: float?
  power_kw: float?
