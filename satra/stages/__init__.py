"""The stages of a plan. Each has its problem and its methods, and none imports another."""
