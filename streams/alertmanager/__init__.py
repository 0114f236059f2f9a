"""The alarm feed to Alertmanager."""
