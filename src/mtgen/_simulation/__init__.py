"""Pythia samples from SLHA spectra."""
