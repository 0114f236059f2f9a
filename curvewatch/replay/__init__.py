"""Runs the detector over files."""
