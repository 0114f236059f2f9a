"""Analyses a fleet's past records: the ranking, the work list, and the effects of dated changes."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

from curvewatch.actions.work_list import WorkItem, actions_csv, farm_work, ranked
from curvewatch.losses.account import LossAccount
from curvewatch.siblings.groups import sibling_groups
from curvewatch.siblings.ranking import Standing, in_order, rank, ranking_csv
from curvewatch.siblings.settings import OddSetting, odd_settings
from curvewatch.uplift.records import Turbine, farm_turbines
from curvewatch.uplift.repairs import Effect, assess_changes
from curvewatch.uplift.yearly import Year, years_of
from detector.records import PERIOD


class Analysis:
    """A fleet's ranking, work list and uplifts at the end of the accounts' period, each computed on first use.

    It speaks only of the turbines `shown`, by default all. The others serve as their siblings and references.
    """

    def __init__(self, accounts: Mapping[str, LossAccount], shown: Collection[str] | None = None) -> None:
        self.accounts = accounts
        self.shown = dict.fromkeys(name for name in (accounts if shown is None else shown) if name in accounts)
        farms = dict.fromkeys(map(self._farm_of, self.shown))
        self._farms = {
            farm: farm_turbines([each.periods for name, each in accounts.items() if self._farm_of(name) == farm])
            for farm in farms
        }

    @cached_property
    def standings(self) -> dict[str, Standing]:
        """Each turbine's standing among its siblings, by name."""
        neighbours = {name: [each.periods.run.name for each in own.neighbours] for name, own in self.accounts.items()}
        return {each.turbine: each for group, end in self._groups() for each in rank(group, neighbours, end)}

    @cached_property
    def ranking(self) -> list[Standing]:
        """The standings by farm, with the weakest first."""
        return in_order([self.standings[name] for name in self.shown if not self.accounts[name].periods.run.is_retired])

    @cached_property
    def odd_settings(self) -> list[OddSetting]:
        return [
            each for group, end in self._groups() for each in odd_settings(group, end) if each.turbine in self.shown
        ]

    @cached_property
    def jobs(self) -> list[WorkItem]:
        """The work list, with the best first."""
        farms = ([self.accounts[name] for name in farm] for farm in self._farms.values())
        items = (item for farm in farms for item in farm_work(farm, self.standings, self.odd_settings))
        return ranked(item for item in items if self.shown.keys() & item.turbines)

    def effects(self, name: str) -> list[Effect]:
        """A turbine's dated changes in the period, each with its uplift where that can be told."""
        farm = self._farms[self._farm_of(name)]
        return list(assess_changes(farm[name], farm))

    def years(self, name: str) -> list[Year]:
        """A turbine's later years against its first."""
        farm = self._farms[self._farm_of(name)]
        return years_of(farm[name], farm)

    def tables(self) -> dict[str, bytes]:
        """The content of each CSV file, by file name."""
        return {"actions.csv": actions_csv(self.jobs), "ranking.csv": ranking_csv(self.ranking)}

    def _farm_of(self, name: str) -> str:
        return self.accounts[name].periods.run.settings.farm

    def _groups(self) -> Iterator[tuple[dict[str, Turbine], float]]:
        """Each group of siblings, and the end of its records or of the period."""
        for farm in self._farms.values():
            for names in sibling_groups(each.periods for each in farm.values()):
                own = [farm[name].periods for name in names]
                end = min(max(each.time[-1] for each in own) + PERIOD, *(each.run.period.end for each in own))
                yield {name: farm[name] for name in names}, end
