"""The outside world: files, Kafka, the wire format, metrics and Alertmanager."""
