"""The work list: what to do on which turbine, ranked by the energy that it would surely win back in a year."""

from curvewatch.actions.work_list import WorkItem, open_work, ranked, work_list

__all__ = ["WorkItem", "open_work", "ranked", "work_list"]
