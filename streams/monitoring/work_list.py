"""The work list as metrics: what a visit to each turbine would win back in a year."""

from collections.abc import Callable, Iterator, Sequence
from math import inf, nan

from detector.actions import Action, open_actions
from detector.farm.view import FarmView, StandingOffset
from detector.records import AlarmEvent, TurbineView
from detector.settings import TurbineSettings
from detector.site_yield import SiteYield
from streams.monitoring.exposition import family, labels
from streams.muting import muting
from streams.notes import NoteBook
from streams.service_status import incident_members

MWH = 3.6e9  # in joules
SettingsOf = Callable[[str], TurbineSettings]

_FIGURES: dict[str, tuple[str, Callable[[Action, float], float]]] = {
    "energy_per_year_joules": ("Energy that a repair would win back in a year.", lambda a, _: a.mwh_per_year * MWH),
    "energy_per_year_lower_joules": ("Lower end of its 95% interval.", lambda a, _: a.low * MWH),
    "energy_per_year_upper_joules": ("Upper end of its 95% interval.", lambda a, _: a.high * MWH),
    "value_per_year": ("That energy at price_per_mwh.", lambda a, price: a.mwh_per_year * price),
    "energy_per_day_joules": ("Energy that a stop or a young loss costs in a day.", lambda a, _: a.mwh_per_day * MWH),
    "value_per_day": ("That energy at price_per_mwh.", lambda a, price: a.mwh_per_day * price),
}


def work_list_metrics(
    turbines: Sequence[TurbineView], farms: Sequence[FarmView], notes: NoteBook, settings_of: SettingsOf
) -> Iterator[str]:
    """Write the figures of open faults and standing offsets. Recurring faults need history, which is not in memory."""
    shared = {member.id for farm in farms for member in incident_members(farm)}
    sources: list[tuple[str, str, Sequence[AlarmEvent], SiteYield, Sequence[StandingOffset]]]
    sources = [(one.farm, one.name, one.open_alarms, one.site_yield, ()) for one in turbines if one.open_alarms]
    sources += [(f.name, name, m.open_alarms, m.site_yield, m.offsets) for f in farms for name, m in f.members.items()]
    rows: dict[str, tuple[Action, float]] = {}
    for farm, turbine, alarms, site, offsets in sources:
        own = [
            alarm for alarm in alarms if alarm.id not in shared and muting(alarm, notes[alarm.id], inf).state != "false"
        ]
        for action in open_actions(own, site, offsets, settings_of(turbine).status_categories if own else ()):
            price = settings_of(turbine).price_per_mwh
            rows[labels(farm=farm, turbine=turbine, kind=action.kind)] = action, nan if price is None else price
    for name, (meaning, figure) in _FIGURES.items():
        yield family(f"recoverable_{name}", meaning, ((key, figure(*row)) for key, row in rows.items()))
