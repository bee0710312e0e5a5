"""Dask workers as Slurm or HTCondor jobs."""
