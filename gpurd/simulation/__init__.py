"""Simulation, the stepper, and the loop that serves outputs."""
