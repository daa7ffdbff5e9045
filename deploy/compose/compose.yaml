# hems with a broker of its own. docs/install.md has the steps.
name: hems

services:
  hems:
    build: ../..
    restart: unless-stopped
    stop_grace_period: 45s
    depends_on: [mosquitto]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      HEMS_MQTT__HOST: mosquitto
      HEMS_MQTT__USERNAME: hems
      HEMS_MQTT__PASSWORD: ${MQTT_PASSWORD:?put MQTT_PASSWORD in a file named .env}
      # A Pi has no hardware clock.
      HEMS_CONTROL__WAIT_FOR_TIME_SYNC: ${WAIT_FOR_TIME_SYNC:-true}
    volumes:
      - ./hems.toml:/config/hems.toml:ro
      - hems-data:/data
    ports:
      - 127.0.0.1:8742:8742
    # For a meter on RS-485:
    # devices: [/dev/ttyUSB0]

  mosquitto:
    image: docker.io/library/eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?}
    command:
      - sh
      - -c
      - >-
        rm -f /mosquitto/passwords
        && mosquitto_passwd -c -b /mosquitto/passwords hems "$$MQTT_PASSWORD"
        && chown mosquitto:mosquitto /mosquitto/passwords
        && exec mosquitto -c /mosquitto/config/mosquitto.conf
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports:
      - 1883:1883

volumes:
  hems-data:
