"""MQTT: the messages, the publisher and the central collector."""
