"""Takes each turbine's reports, and gives the performance alarms of a whole farm, judged against neighbours."""
