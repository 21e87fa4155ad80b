"""Models of several series at once, and the forms that two of them take for one series."""

MODELS: dict[str, str] = {
    "starma": "starma:STARMA",
    "var": "var:VAR",
    "vecm": "vecm:VECM",
    "bvar": "bvar:BVAR",
    "bar": "bvar:BAR",
    "ssa": "ssa:SSA",
    "mssa": "ssa:MSSA",
    "var_bekk": "bekk:VARBEKK",
    "xgboost_global": "boosting:GlobalXGBoost",
    "boosted": "boosted.model:Boosted",
}
