"""Slang: a modelling language and compiler for populations on location graphs."""
