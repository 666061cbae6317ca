"""From time series to each node's regression, held as cross-products."""
