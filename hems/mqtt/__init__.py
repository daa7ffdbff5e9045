"""MQTT: topics, commands, and discovery by Home Assistant."""
