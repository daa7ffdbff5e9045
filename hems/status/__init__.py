"""The daemon's status in words and as JSON, for MQTT, the page and the terminal alike."""
