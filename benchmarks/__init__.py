"""Speed and memory, against targets and against baselines timed in the same run."""
