blueprint:
  name: "hems: follow a load's setpoint"
  description: >-
    Runs a wallbox, heater or other load as hems plans it. When hems has no setpoint or falls silent, the device goes
    back to its normal behaviour.
  domain: automation
  input:
    setpoint:
      name: Setpoint
      description: The load's setpoint sensor, such as sensor.hems_load_car_setpoint.
      selector:
        entity:
          filter: {integration: mqtt, domain: sensor, device_class: power}
    run:
      name: Run
      description: Makes the device take `power_kw`.
      selector:
        action:
    pause:
      name: Pause
      description: Makes the device take nothing.
      selector:
        action:
    normal:
      name: Normal behaviour
      description: Lets the device do what it would without hems.
      selector:
        action:

mode: queued
max_exceeded: silent
variables:
  setpoint: !input setpoint

triggers:
  # The sensor is unknown without a setpoint, and unavailable once hems has stopped or its last setpoint has expired.
  - trigger: state
    entity_id: !input setpoint
  - trigger: homeassistant
    event: start
    id: start

conditions:
  # A device that hems has not been running is left alone.
  - condition: template
    value_template: >-
      {{ trigger is not defined or trigger.platform != 'state'
         or [trigger.from_state, trigger.to_state] | select | map(attribute='state') | select('is_number') | list != [] }}

actions:
  - if: "{{ trigger is defined and trigger.id | default == 'start' }}"
    then:
      - wait_template: "{{ states(setpoint) != 'unavailable' }}"
        timeout: 60
  # Read now, since this run may have waited in the queue.
  - variables:
      power_kw: "{{ states(setpoint) | float(none) }}"
  - choose:
      - conditions: "{{ power_kw is none }}"
        sequence: !input normal
      - conditions: "{{ power_kw > 0 }}"
        sequence: !input run
    default: !input pause
