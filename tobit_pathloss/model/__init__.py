"""The model and its results: statsmodels classes that delegate to the layers below."""
