"""The work list: what to do on which turbine, ranked by the energy that it would surely win back in a year."""
