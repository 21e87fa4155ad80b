"""One model of quantiles for all the series: a linear stage, then boosted trees."""
