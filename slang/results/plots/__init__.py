"""Pictures of results. Only the modules inside this package load Matplotlib."""

from slang.results.libraries import loading

KINDS = ("series", "panels", "map", "spacetime", "sweep", "heatmap")


def require_matplotlib() -> None:
    with loading("matplotlib", "pictures"):
        import matplotlib.figure  # noqa: F401
