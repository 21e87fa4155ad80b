"""Machine learning and deep learning on lagged values."""

MODELS: dict[str, str] = {
    "xgboost": "estimators:XGBoost",
    "random_forest": "estimators:RandomForest",
    "cart": "estimators:CART",
    "knn": "estimators:KNN",
    "svr": "estimators:SVR",
    "tdnn": "estimators:TDNN",
    "elm": "estimators:ELM",
    "lag_regression": "estimators:LagRegression",
    "rnn": "deep:RNN",
    "lstm": "deep:LSTM",
    "gru": "deep:GRU",
    "cnn": "deep:CNN",
    "transformer": "deep:Transformer",
}
