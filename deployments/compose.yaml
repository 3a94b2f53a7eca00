# Scheduled updates, with Prefect's UI at http://127.0.0.1:4200:
#   DATA=/srv/data docker compose -f deployments/compose.yaml up --build
# DATA is mounted as /data, and user 1000 must be able to write the outputs there.
name: corrsmooth

x-image: &image
  build:
    context: ..
    dockerfile: deployments/Dockerfile
  init: true
  restart: unless-stopped

services:
  prefect:
    <<: *image
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
    ports: ["127.0.0.1:4200:4200"] # the server has no password, so only this host sees it
    volumes: ["state:/state"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:4200/api/health")
      interval: 5s
      retries: 30

  updates:
    <<: *image
    command: corrsmooth serve /config/serve.toml
    depends_on:
      prefect: { condition: service_healthy }
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      # Each of these is passed on only if it is set.
      ALERT_URL:
      HEARTBEAT_URL:
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
      AWS_SESSION_TOKEN:
      AWS_DEFAULT_REGION:
      AWS_ENDPOINT_URL:
    volumes:
      - state:/state
      - ./serve.toml:/config/serve.toml:ro
      - ${DATA:?name the folder that holds the archives}:/data

volumes:
  state:
