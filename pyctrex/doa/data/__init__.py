"""What the sensors recorded: snapshots, frequency bands and noise."""
