"""The series as they stood at one origin, with their sites, totals and groups."""
