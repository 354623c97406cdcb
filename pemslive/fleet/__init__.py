"""Publishing to an MQTT broker, and following many cars."""
