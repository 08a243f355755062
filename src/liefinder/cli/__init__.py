"""The command line: Hydra, sweeps and loggers. Heavy imports wait until a job needs them."""
