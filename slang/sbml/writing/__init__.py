"""From a network to SBML."""
