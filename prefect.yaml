# `prefect deploy --all` puts the retraining flow on a work pool; see docs/scheduling.md.
build:
  - prefect.deployments.steps.run_shell_script:
      id: project
      script: pwd
      stream_output: false

# The data and the registry lie here, so a worker must run here too.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ project.stdout }}"

# No concurrency limit: its slot would outlive a killed run. A lock keeps runs apart.
deployments:
  - name: tablesmith
    entrypoint: flows/retrain.py:retrain
    work_pool:
      name: tablesmith
    schedules:
      - cron: "0 2 * * *"
