"""The Kafka service and its producers."""
