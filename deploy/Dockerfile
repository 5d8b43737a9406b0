# Two images, built from the repository's root:
#   docker build -f deploy/Dockerfile --target serve -t tablesmith-serve .
#   docker build -f deploy/Dockerfile --target schedule -t tablesmith-schedule .
FROM python:3.11-slim AS base
ENV PIP_NO_CACHE_DIR=1 PATH=/opt/tablesmith/bin:$PATH
RUN useradd --create-home --uid 1000 tablesmith && python -m venv /opt/tablesmith
COPY . /source

FROM base AS serve
RUN pip install --constraint /source/constraints.txt "/source/runtime[ocr,s3]"
USER tablesmith
EXPOSE 8000
HEALTHCHECK --start-period=30s --timeout=40s CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/health'); exit(c.getresponse().status != 200)"]
# On this address it requires TABLESMITH_TOKEN.
ENTRYPOINT ["tablesmith", "serve", "--host", "0.0.0.0"]

FROM base AS schedule
RUN apt-get update \
    && apt-get install --yes --no-install-recommends git \
    && rm -rf /var/lib/apt/lists/*
RUN pip install --constraint /source/constraints.txt "/source[s3]"
USER tablesmith
WORKDIR /project
ENTRYPOINT ["tablesmith"]
CMD ["schedule", "--cron", "0 2 * * *"]
