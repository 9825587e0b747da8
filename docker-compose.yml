services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: fieldrel
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in a file named .env}
    volumes:
      - warehouse:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "fieldrel"]
      interval: 5s
      retries: 20

  web:
    build: .
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy
    env_file: .env
    environment:
      FIELDREL_DB: postgresql://fieldrel@database/fieldrel
      # Apart from the address, so that any character may be in it.
      PGPASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in a file named .env}
    ports:
      - "127.0.0.1:8050:8050"

volumes:
  warehouse:
