"""What the stages hand each other."""
