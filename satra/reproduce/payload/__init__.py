"""The fixed-beam satellite of the power and bandwidth paper, in that paper's own model."""
