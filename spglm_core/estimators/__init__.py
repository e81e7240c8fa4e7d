"""One module per estimation method: arrays in, one kind of fit out."""
