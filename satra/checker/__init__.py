"""Verifies a plan. It shares patterns and the atmosphere with the planner, but adds up links and angles by itself."""
