"""Progress, cancellation and the executors that run a job's pieces."""
