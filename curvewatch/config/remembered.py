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
    earlier_flags: Tree = {}  # given before the config file was, so they only fill in what that leaves out

    @classmethod
    def of(cls, config: Config) -> "Remembered":
        written = {key: value for key, value in config.fleet.items() if config.forced.get(key) != value}
        return cls(written, config.groups, config.turbines, config.forced)

    @property
    def names(self) -> set[str]:
        """The settings that it has for any turbine."""
        layers = self.defaults, *self.groups.values(), *self.turbines.values(), self.flags, self.earlier_flags
        return {key for layer in layers for key in layer or ()} - {"turbines"}

    def under(self, config: Config) -> Config:
        """Fill in what `config` does not set. What it does set wins, key by key. Raises `BadInput`."""
        return self._merged(Remembered.of(config)).applied_to(config) if self.names else config

    def after_replay(self, config: Config) -> "Remembered":
        """The settings of a replay with `config`. Its config file replaces the old, so that a key can be deleted."""
        given = Remembered.of(config)
        if not given._has_file:
            return self._merged(given)
        return replace(given, earlier_flags=merge(self.earlier_flags, self.flags))

    def applied_to(self, config: Config) -> Config:
        """`config` with these settings in place of its turbines' own. Raises `BadInput`."""
        fleet = merge(self.earlier_flags, self.defaults, self.flags)
        defaults = validate(fleet, TurbineSettings, "defaults")
        return replace(
            config, defaults=defaults, groups=self.groups, turbines=self.turbines, fleet=fleet, forced=self.flags
        )

    @property
    def _has_file(self) -> bool:
        return bool(self.defaults or self.groups or self.turbines)

    def _merged(self, given: "Remembered") -> "Remembered":
        if not given._has_file:
            return replace(self, flags=merge(self.flags, given.flags))

        def sections(old: dict[str, Tree], new: dict[str, Tree]) -> dict[str, Tree]:
            # The old flags still beat the old file. Later groups win, so those given now come last.
            old = {
                name: merge(own, {key: self.flags[key] for key in own.keys() & self.flags}) for name, own in old.items()
            }
            return {name: own for name, own in old.items() if name not in new} | {
                name: merge(old.get(name, {}), own) for name, own in new.items()
            }

        defaults = merge(self.defaults, self.flags, given.defaults)
        groups, turbines = sections(self.groups, given.groups), sections(self.turbines, given.turbines)
        return Remembered(defaults, groups, turbines, given.flags, self.earlier_flags)
