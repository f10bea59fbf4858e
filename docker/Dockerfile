# From the top of the checkout:
#   docker build -f docker/Dockerfile -t stentfem .
#   mkdir -p results
#   docker run --rm --user "$(id -u):$(id -g)" -v "$PWD/results:/results" stentfem
#
# docker/replay.sh runs these steps without a Docker engine.
FROM debian:trixie-slim

# Forms are compiled at first use, so the compiler stays. gmsh links to the X and GL libraries,
# and pyvista draws through EGL.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv \
        libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1 \
        libegl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

RUN python3 -m venv /opt/venv \
    && useradd --create-home --uid 1000 stentfem \
    && install -d -o stentfem -g stentfem /results
ENV PATH=/opt/venv/bin:$PATH

# The dependencies come before the source, so that a changed source does not fetch them again.
WORKDIR /opt/stentfem
COPY pyproject.toml constraints.txt LICENSE ./
RUN python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
        print(*p["dependencies"], *p["optional-dependencies"]["fenicsx"], sep="\n")' \
    | pip install --no-cache-dir -c constraints.txt -r /dev/stdin

COPY . ./
RUN pip install --no-cache-dir -c constraints.txt ".[fenicsx]" \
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
