"""MT2 of one split: the closed form and the general solver."""
