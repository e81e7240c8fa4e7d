"""The public `Model`, and the jobs that return one."""
