"""Wind-turbine performance monitor."""
