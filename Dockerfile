FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/fieldrel \
    && /opt/fieldrel/bin/pip install --no-cache-dir --constraint requirements.txt '.[mysql]'

FROM python:3.11-slim
COPY --from=build /opt/fieldrel /opt/fieldrel
RUN useradd --uid 10001 --create-home fieldrel
USER fieldrel
WORKDIR /home/fieldrel
ENV PATH=/opt/fieldrel/bin:$PATH FIELDREL_HOST=0.0.0.0 FIELDREL_PORT=8050
EXPOSE 8050
HEALTHCHECK --interval=15s --timeout=10s --start-period=5m CMD ["python", "-c", "import os, urllib.request as web; web.urlopen('http://127.0.0.1:' + os.environ['FIELDREL_PORT'] + '/healthz')"]
# This migrates the warehouse before it listens.
CMD ["fieldrel", "serve"]
