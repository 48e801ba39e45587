# Two deployments, to launch from the UI's form or with `prefect deployment run`:
#
#   export ERGOWAVE_FOLDER=/where/studies/and/stores/live
#   prefect work-pool create ergowave --type process
#   prefect deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool ergowave
#
# The worker needs Ergowave installed. Relative paths in a run's parameters start at that folder.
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
