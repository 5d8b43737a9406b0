# `prefect deploy --all` puts the retraining flow on a work pool; see docs/scheduling.md.
deployments:
  - name: retrain
    entrypoint: flows/retrain.py:retrain
    work_pool:
      name: tablesmith
    schedules:
      - cron: "0 2 * * *"
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
