"""Models that wrap other models: hybrids, decompositions, transforms and tuning."""

MODELS: dict[str, str] = {
    "hybrid": "hybrid:Hybrid",
    "arima_nnar": "hybrid:ArimaNnar",
    "arima_tdnn": "hybrid:ArimaTdnn",
    "arima_svr": "hybrid:ArimaSvr",
    "wavelet": "decomposition:Wavelet",
    "wavelet_arima": "decomposition:WaveletArima",
    "wavelet_ann": "decomposition:WaveletAnn",
    "emd": "decomposition:EMD",
    "emd_tdnn": "decomposition:EmdTdnn",
    "eemd": "decomposition:EEMD",
    "eemd_tdnn": "decomposition:EemdTdnn",
    "transform": "transform:Transform",
    "adjusted": "adjusted:Adjusted",
    "tuned": "search:Tuned",
}
