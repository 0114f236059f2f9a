"""SCADA exports in, scores and alarms out."""
