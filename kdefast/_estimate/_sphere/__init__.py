"""Estimates on a sphere. A kernel in the chord is a 3-D one, with another constant."""
