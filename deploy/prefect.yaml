# Two deployments, to launch from the UI's form or with `prefect deployment run`. docs/cluster.md,
# "Launching from the UI", has the commands that start a server, register these and start a worker.
#
# The worker needs Ergowave installed. Relative paths in a run's parameters start at ERGOWAVE_FOLDER.
name: ergowave

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $ERGOWAVE_FOLDER }}"

deployments:
  - name: study
    entrypoint: ergowave.flows.run_study
    work_pool: { name: ergowave }
  - name: limit
    entrypoint: ergowave.flows.estimate_limit
    work_pool: { name: ergowave }
