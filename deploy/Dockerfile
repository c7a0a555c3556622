# Build from the repository's root: docker build -f deploy/Dockerfile .
FROM python:3.11-slim
COPY pyproject.toml README.md LICENSE /source/
COPY adapters /source/adapters
COPY monitor /source/monitor
RUN pip install --no-cache-dir "/source[notify,visa]" \
    && useradd --system --groups dialout tricorn \
    && install -d -o tricorn /etc/tricorn/state
COPY config/simulated.toml /etc/tricorn/tricorn.toml
USER tricorn
ENTRYPOINT ["tricorn"]
CMD ["run", "/etc/tricorn/tricorn.toml"]
