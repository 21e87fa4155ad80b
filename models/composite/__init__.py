"""Models that wrap other models: hybrids, decompositions, transforms and tuning."""

MODELS: dict[str, str] = {
    "hybrid": "hybrid:Hybrid",
    "arima_nnar": "hybrid:ArimaNnar",
    "arima_tdnn": "hybrid:ArimaTdnn",
    "arima_svr": "hybrid:ArimaSvr",
    "wavelet": "wavelet:Wavelet",
    "wavelet_arima": "wavelet:WaveletArima",
    "wavelet_ann": "wavelet:WaveletAnn",
    "emd": "emd:EMD",
    "emd_tdnn": "emd:EmdTdnn",
    "eemd": "emd:EEMD",
    "eemd_tdnn": "emd:EemdTdnn",
    "transform": "transform:Transform",
    "adjusted": "adjusted:Adjusted",
    "tuned": "search:Tuned",
}
