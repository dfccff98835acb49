"""Verifies a plan. It shares patterns and the atmosphere with the planner, but adds up links and angles by itself."""

from satra.public import make_callable

make_callable(__name__)
