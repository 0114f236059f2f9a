"""The turbines' settings that a state file keeps, so that later commands need not be given them again."""

from msgspec import Struct
from msgspec.structs import replace

from curvewatch.config.schema import Config, Tree
from curvewatch.config.validation import merge, validate
from detector.settings import TurbineSettings


class Remembered(Struct, frozen=True):
    """`defaults`, `groups` and `turbines` as they were written, and the flags that overrode them.

    The other sections are not kept: they describe files and servers, and hold the secrets.
    """

    defaults: Tree = {}
    groups: dict[str, Tree] = {}
    turbines: dict[str, Tree] = {}
    flags: Tree = {}

    @classmethod
    def of(cls, config: Config) -> "Remembered":
        written = {key: value for key, value in config.fleet.items() if config.forced.get(key) != value}
        return cls(written, config.groups, config.turbines, config.forced)

    @property
    def written_keys(self) -> set[str]:
        """The settings that the config file has for any turbine."""
        layers = self.defaults, *self.groups.values(), *self.turbines.values()
        return {key for layer in layers for key in layer or ()} - {"turbines"}

    def under(self, config: Config) -> Config:
        """Fill in what `config` does not set. What it does set wins, key by key. Raises `BadInput`."""
        if self == Remembered():
            return config
        written = Remembered.of(config).written_keys
        forced = merge({key: value for key, value in self.flags.items() if key not in written}, config.forced)
        fleet = merge(self.defaults, self.flags, config.fleet, forced)
        # Later groups win, so those given now come last.
        groups = {name: group for name, group in self.groups.items() if name not in config.groups}
        groups |= {name: merge(self.groups.get(name, {}), group) for name, group in config.groups.items()}
        return replace(
            config,
            defaults=validate(fleet, TurbineSettings, "defaults"),
            groups=groups,
            turbines=merge(self.turbines, config.turbines),
            fleet=fleet,
            forced=forced,
        )

    def for_next_replay(self, config: Config) -> "Remembered":
        """What a replay with `config` keeps. A new config file replaces the old, so that a key can be deleted."""
        return Remembered(flags=self.flags) if Remembered.of(config).written_keys else self
