# One image for the Ray head, the workers and the server. From the repository's root:
#   docker build -f deploy/Dockerfile -t fedq:local .
FROM python:3.12-slim AS build
# All nodes of a cluster need the same Ray.
ARG RAY_VERSION=2.61.0
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY fedq fedq
COPY workers workers
RUN python -m venv /opt/fedq && /opt/fedq/bin/pip install --no-cache-dir . "ray==${RAY_VERSION}"

FROM python:3.12-slim
COPY --from=build /opt/fedq /opt/fedq
# Unless Ray's head finds this file in the home folder, it probes the metadata addresses of clouds.
RUN useradd --uid 1000 --create-home fedq && echo '{}' > /home/fedq/ray_bootstrap_config.yaml
ENV PATH=/opt/fedq/bin:$PATH
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=off RAY_AUTH_MODE=token
USER 1000
WORKDIR /srv/fedq
EXPOSE 8080
CMD ["fedq", "serve", "--host", "0.0.0.0"]
