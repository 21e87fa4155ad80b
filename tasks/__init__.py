"""The steps of a pipeline, as plain functions."""
