"""Numbers: number systems, chain solvers and the kernel of each family. Internal to closedform."""
