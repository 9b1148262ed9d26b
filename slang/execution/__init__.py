"""Running a job: ensembles, threads, clusters and checkpoints."""
