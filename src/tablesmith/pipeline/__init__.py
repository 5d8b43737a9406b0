"""What runs around the stages: DVC, Prefect, the remote, and new projects."""
