"""Where points come from: the samplers, and the LightningDataModule."""
