"""The scheduling paper's problem on an even equatorial ring, and a module for each method that solves it."""
