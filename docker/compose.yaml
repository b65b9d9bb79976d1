# MESHCERT_TOKENS=... docker compose -f docker/compose.yaml --profile cpu|gpu|cluster up
# One profile at a time: their servers share a port and the data volume.
name: meshcert

x-cpu: &cpu
  build: {context: .., dockerfile: docker/Dockerfile, target: cpu}
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  # Not required here, or `down` and `logs` would need it too. The server does not start without it.
  MESHCERT_TOKENS: "${MESHCERT_TOKENS:-}"
  # Within stop_grace_period, after which Docker kills the server.
  MESHCERT_GRACE_SECONDS: "50"

x-server: &server
  <<: *cpu
  environment: *settings
  ports: ["${MESHCERT_PUBLISH:-127.0.0.1:8000}:8000"]
  volumes: ["data:/data", "cache:/cache"]
  stop_grace_period: 60s

x-dask: &dask
  <<: *cpu
  profiles: [cluster]
  networks: [dask]
  # The image's health check asks for meshcert-server.
  healthcheck: {disable: true}

services:
  server:
    <<: *server
    profiles: [cpu]

  gpu-server:
    <<: *server
    profiles: [gpu]
    build: {context: .., dockerfile: docker/Dockerfile, target: cuda}
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: all, capabilities: [gpu]}

  cluster-server:
    <<: *server
    profiles: [cluster]
    environment:
      <<: *settings
      MESHCERT_CLUSTER: tcp://scheduler:8786
    networks: [default, dask]
    depends_on: [scheduler, worker]

  scheduler:
    <<: *dask
    command: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --no-dashboard]
    depends_on: [scheduler]
    deploy: {replicas: 2}

networks:
  # Whoever reaches Dask can run code on it, so it has no way in or out.
  dask: {internal: true}

volumes:
  data:
  cache:
