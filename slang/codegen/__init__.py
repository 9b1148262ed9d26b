"""From expressions to source that runs, and to equations that can be read."""
