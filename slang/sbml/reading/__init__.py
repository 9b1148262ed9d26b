"""From SBML to the text of a model."""
