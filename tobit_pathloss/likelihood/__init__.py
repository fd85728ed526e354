"""The likelihood, as functions of arrays. Nothing here knows pandas or statsmodels."""
