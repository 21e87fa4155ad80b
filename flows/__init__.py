"""Prefect flows and the Python API."""
