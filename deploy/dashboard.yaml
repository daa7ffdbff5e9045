# A Home Assistant dashboard from built-in cards. Paste it into a new dashboard's raw configuration editor.
views:
  - title: Battery
    icon: mdi:home-battery
    cards:
      - type: markdown
        content: "### {{ states('sensor.hems_explanation') }}"
      - type: conditional
        conditions:
          - condition: state
            entity: binary_sensor.hems_problem
            state: "on"
        card:
          type: markdown
          content: "**Needs attention:** {{ state_attr('binary_sensor.hems_problem', 'reason') }}"
      - type: glance
        entities:
          - sensor.hems_state_of_charge
          - sensor.hems_battery_power
          - sensor.hems_grid_power
          - sensor.hems_buy_price
          - sensor.hems_saving_today_after_wear
      - type: entities
        title: Control
        entities:
          - select.hems_mode
          - number.hems_reserve
          - switch.hems_allow_grid_charging
          - button.hems_replan
      - type: history-graph
        title: The last day
        entities:
          - sensor.hems_net_load
          - sensor.hems_battery_power
          - sensor.hems_battery_low
          - sensor.hems_battery_high
      - type: markdown
        title: The plan
        content: |
          {% set plan = states.sensor.hems_plan.attributes %}
          {% if plan.start is defined %}
          | From | Price | Battery kW | Charge |
          |---|--:|--:|--:|
          {% for i in range([plan.soc_percent | length, 16] | min) -%}
          | {{ (as_timestamp(plan.start) + 60 * i * plan.step_minutes) | timestamp_custom('%H:%M') }} | {{ plan.buy_per_kwh[i] }} | {{ plan.battery_low_kw[i] }} to {{ plan.battery_high_kw[i] }} | {{ plan.soc_percent[i] }} % |
          {% endfor %}
          {% endif %}
