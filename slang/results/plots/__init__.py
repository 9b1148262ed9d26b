"""Pictures of results. Only the modules inside this package load Matplotlib."""

KINDS = ("series", "map", "spacetime", "sweep", "heatmap")
