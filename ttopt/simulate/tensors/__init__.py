"""The tensor simulator: whole populations, at any times, on any device, with gradients."""
