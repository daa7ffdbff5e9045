blueprint:
  name: "hems: report a load's power"
  description: Tells hems what a load really takes, so that it counts what was delivered and keeps it out of the forecast.
  domain: automation
  input:
    load:
      name: Load
      description: Its name in hems's config.
      selector:
        text:
    power:
      name: Power
      description: The device's measured power, in W or kW.
      selector:
        entity:
          filter: {domain: sensor, device_class: power}
    prefix:
      name: Topic prefix
      default: hems
      selector:
        text:

mode: single
max_exceeded: silent
variables:
  load: !input load
  power: !input power
  prefix: !input prefix

triggers:
  - trigger: state
    entity_id: !input power
  - trigger: time_pattern
    seconds: 0

conditions: "{{ states(power) | is_number }}"

actions:
  - variables:
      power_kw: "{{ states(power) | float / (1 if is_state_attr(power, 'unit_of_measurement', 'kW') else 1000) }}"
  - action: mqtt.publish
    data:
      topic: "{{ prefix }}/load_power/set"
      payload: "{{ {'load': load, 'power_kw': [power_kw, 0] | max} | to_json }}"
  # At most one report in this time.
  - delay: 10
