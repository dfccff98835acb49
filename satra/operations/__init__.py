"""What an operator does with plans: admit sites, compare runs, run studies and replan each night."""
