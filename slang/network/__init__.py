"""The intermediate form: species, reactions, events and their expressions."""
