"""The workspace, and what it keeps: observations with their revisions, and issued runs."""
