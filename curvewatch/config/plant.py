"""Builds the decoder for the input topics from the config."""

from curvewatch.config import Config
from streams.kafka.decode import Decoder


def open_decoder(config: Config) -> Decoder:
    seconds = config.defaults.sample_seconds
    return Decoder(config.input, config.feed, lambda name: config.turbine(name).rated_power, seconds)
