# mfad and PostgreSQL on one machine, for a proxy there such as ../nginx.conf. In this directory, set
# public_url in mfad.yaml, and then:
#
#   mkdir -m 700 secrets
#   openssl rand -base64 32 > secrets/master_key
#   for name in database_password operator_key backend_key admin_key; do openssl rand -hex 32 > secrets/$name; done
#   chmod 644 secrets/*
#   docker compose up --detach
#
# The containers' users must be able to read the secrets' files. The directory keeps everyone else out.
services:
  mfad:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    environment:
      MFAD_CONFIG: /etc/mfad/mfad.yaml
    volumes:
      - ./mfad.yaml:/etc/mfad/mfad.yaml:ro
    secrets: [master_key, database_password, operator_key, backend_key, admin_key]
    # These have no TLS, so they are published on loopback only.
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:8080:8080
      - 127.0.0.1:9464:9464
    healthcheck:
      test: [CMD, mfad, health, "localhost:9464"]
      interval: 5s
      timeout: 4s
      retries: 2
      start_period: 30s
    # drain_delay, and a minute for the calls under way.
    stop_grace_period: 75s
    depends_on:
      postgres: {condition: service_healthy}
    networks: [default, database]
    restart: unless-stopped
    user: "65532:65532"
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 1g

  postgres:
    image: docker.io/library/postgres:15
    environment:
      POSTGRES_USER: mfad
      POSTGRES_DB: mfad
      POSTGRES_PASSWORD_FILE: /run/secrets/database_password
    secrets: [database_password]
    volumes:
      - database:/var/lib/postgresql/data
    tmpfs: ["/var/run/postgresql:uid=999,gid=999", /tmp]
    healthcheck:
      # Over TCP, since a server that is still being set up answers on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mfad]
      interval: 5s
      start_period: 1m
    networks: [database]
    restart: unless-stopped
    user: "999:999"
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

networks:
  default:
    ipam:
      # A proxy on the host connects from this range's first address, which mfad.yaml trusts.
      config: [{subnet: 172.30.80.0/24}]
  database:
    internal: true

volumes:
  database:

secrets:
  master_key: {file: secrets/master_key}
  database_password: {file: secrets/database_password}
  operator_key: {file: secrets/operator_key}
  backend_key: {file: secrets/backend_key}
  admin_key: {file: secrets/admin_key}
