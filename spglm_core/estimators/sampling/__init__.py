"""The methods that draw the field: mcem and mcmc."""
