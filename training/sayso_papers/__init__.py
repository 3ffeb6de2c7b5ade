"""Five classic hybrid systems. Each package's `run(experiment)` trains its paper's systems, and returns the best."""

PAPERS = ("cosi", "renals", "lee", "jia", "verhasselt")
