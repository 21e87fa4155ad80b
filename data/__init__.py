"""Small example data sets. README.md in this folder gives their credits."""
