"""The compiled simulator: trips on the step, on the CPU."""
