# From the repository's root: docker build -f deployments/Dockerfile -t corrsmooth .
FROM python:3.14-slim

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY corrsmooth /source/corrsmooth
COPY flows /source/flows
COPY tasks /source/tasks
RUN pip install --no-cache-dir --constraint /source/constraints.txt \
        "/source[grib,icechunk,regions,s3]" \
    && rm -r /source

RUN useradd --create-home --uid 1000 corrsmooth && install -d -o corrsmooth /state
USER corrsmooth
# Prefect's database and the compiled kernels outlast a container, if /state is a volume.
ENV PREFECT_HOME=/state/prefect \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/state/ui \
    NUMBA_CACHE_DIR=/state/numba \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1

CMD ["corrsmooth", "--help"]
