# Debian's PostgreSQL and Prometheus, for a machine that cannot pull the images which the compose file names.
FROM localhost/rrmon-base
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends postgresql prometheus wget >/dev/null \
    && ln -s /usr/lib/postgresql/*/bin/initdb /usr/lib/postgresql/*/bin/postgres /usr/local/bin/ \
    && install -d -o postgres -m 700 /var/lib/postgresql/data \
    && install -d -o nobody /prometheus
ENV PGDATA=/var/lib/postgresql/data
