# Retrains the project in $PROJECT every night, and serves its champion from the DVC remote in
# the folder $BACKUP. docs/deploy.md has the set-up.
name: tablesmith

services:
  schedule:
    build: {context: .., dockerfile: deploy/Dockerfile, target: schedule}
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    shm_size: 1gb  # training's loader passes its batches through shared memory
    environment: [TABLESMITH_NOTIFY, TABLESMITH_HEARTBEAT, WANDB_API_KEY]
    volumes:
      - ${PROJECT:?set PROJECT to the project's folder}:/project
      - ${BACKUP:?set BACKUP to the DVC remote's folder}:${BACKUP}

  serve:
    build: {context: .., dockerfile: deploy/Dockerfile, target: serve}
    command: [--registry, /backup]
    init: true
    restart: unless-stopped
    stop_grace_period: 135s
    environment:
      TABLESMITH_TOKEN: ${TABLESMITH_TOKEN:?set TABLESMITH_TOKEN to a long random text}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["${BACKUP}:/backup:ro"]
