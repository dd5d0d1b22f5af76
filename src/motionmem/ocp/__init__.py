"""What every optimal control problem shares: solvers, the solve loop, validity and receding horizons."""
