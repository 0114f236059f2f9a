"""Settings: flags beat `CURVEWATCH_*` variables, which beat the YAML file, which beats the defaults."""

from curvewatch.config.loading import load_config
from curvewatch.config.schema import Config

__all__ = ["Config", "load_config"]
