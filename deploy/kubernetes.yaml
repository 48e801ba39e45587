# The cluster that kubernetes.toml starts. Build the image from deploy/Dockerfile and push it to your
# registry, then name it below. The secret holds the AWS_* variables that reach the store:
#
#   kubectl create secret generic ergowave-s3 --from-env-file=s3.env
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: ergowave  # each run adds a suffix of its own, here and in the selector below
spec:
  idleTimeout: 600  # seconds; the operator then removes a cluster whose driver was killed
  worker:
    replicas: 1
    spec:
      containers:
        - name: worker
          image: ergowave:0.3.0
          # Left to itself, a worker takes one thread's share of the limit, by the node's cores.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GiB]
          envFrom:
            - secretRef:
                name: ergowave-s3
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: ergowave:0.3.0
          args: [dask, scheduler]
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
            - { name: http-dashboard, containerPort: 8787, protocol: TCP }
          readinessProbe:
            httpGet: { port: http-dashboard, path: /health }
            periodSeconds: 5
    service:
      type: ClusterIP  # the driver comes in by port forwarding; nothing is published
      selector:
        dask.org/cluster-name: ergowave
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
