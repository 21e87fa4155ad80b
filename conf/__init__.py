"""The settings schema, model presets and example pipelines."""
