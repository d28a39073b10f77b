# Any base with Python 3.11 or newer as `python3`, its venv module, glibc and a shell.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PATH=/opt/rrmon/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

# The dependencies have a layer of their own, which a change to the code leaves in the cache.
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/rrmon \
    && python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
print(*project["dependencies"], *project["optional-dependencies"]["cluster"], sep="\n")' > requirements.txt \
    && pip install --quiet --constraint constraints.txt --requirement requirements.txt

# srt:// sources need the ffmpeg command. This wheel holds one as a single file.
RUN pip install --quiet --constraint constraints.txt imageio-ffmpeg \
    && ln -s "$(python -c 'import imageio_ffmpeg; print(imageio_ffmpeg.get_ffmpeg_exe())')" /opt/rrmon/bin/ffmpeg

COPY . .
RUN pip install --quiet --no-deps .

# For levels of CPU, never for the very CPU that builds the image. Kernels are compiled by running them,
# so a builder without AVX2 leaves that level out.
RUN export NUMBA_CPU_FEATURES= \
    && for level in generic $(grep -qw avx2 /proc/cpuinfo && echo x86-64-v3); do \
        NUMBA_CPU_NAME=$level NUMBA_CACHE_DIR=/opt/rrmon/kernels python deploy/compile_kernels.py \
        && touch /opt/rrmon/kernels/$level || exit; \
    done \
    && chmod -R a+rX /opt/rrmon/kernels


FROM ${BASE}
COPY --from=build /opt/rrmon /opt/rrmon
COPY deploy/entrypoint /usr/local/bin/entrypoint
RUN mkdir -p /data /media && chown 10001:10001 /data
ENV PATH=/opt/rrmon/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/kernels \
    NUMBA_CPU_NAME=generic \
    RRMON_HOST=0.0.0.0 \
    RRMON_DATA_DIR=/data \
    RRMON_MEDIA_ROOT=/media
USER 10001:10001
WORKDIR /media
EXPOSE 8001 8002
ENTRYPOINT ["sh", "/usr/local/bin/entrypoint"]
CMD ["rrmon", "--help"]
