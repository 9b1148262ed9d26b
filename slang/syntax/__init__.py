"""From text to a frozen tree with source spans."""
