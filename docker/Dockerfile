# From the top of the checkout:
#   docker build -f docker/Dockerfile -t stentfem .
#   mkdir -p results
#   docker run --rm --user "$(id -u):$(id -g)" -v "$PWD/results:/results" stentfem
#
# docker/replay.sh runs these steps without a Docker engine.
FROM debian:trixie-slim

# conda-forge brings the rest, with the compiler for forms and OpenGL for pictures.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 stentfem \
    && install -d -o stentfem -g stentfem /results
COPY --from=mambaorg/micromamba:2 /bin/micromamba /usr/local/bin/micromamba

# The dependencies come before the source, so that a changed source does not fetch them again.
WORKDIR /opt/stentfem
COPY environment.yml ./
RUN micromamba create --yes --root-prefix /tmp/mamba --prefix /opt/venv \
        --file environment.yml \
    && rm -rf /tmp/mamba
ENV PATH=/opt/venv/bin:$PATH

COPY . ./
RUN python scripts/finish_conda.py \
    && pip install --no-cache-dir --no-deps --no-build-isolation --root-user-action=ignore . \
    && rm -rf build stentfem stentfem.egg-info \
    && chmod -R a+rX .

# An account given with --user has no home, and compiled forms and fonts need a cache.
ENV XDG_CACHE_HOME=/tmp/cache
ENV XDG_CONFIG_HOME=/tmp/config
# One thread for each MPI rank.
ENV OPENBLAS_NUM_THREADS=1

USER stentfem
WORKDIR /results
VOLUME /results
CMD ["stentfem", "run", "paper-1d", "-o", "paper-1d", "--overwrite"]
