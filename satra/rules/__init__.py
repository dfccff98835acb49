"""The rules of a plan that several parts need, each written once. Only the checker has copies of its own."""
