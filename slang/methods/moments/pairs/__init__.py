"""`--resolve pairs`: covariances between locations, besides the moments of each."""
