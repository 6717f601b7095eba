ARG BASE=python:3.12-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY alembic alembic
COPY app app
RUN python3 -m venv /opt/tauplan \
    && /opt/tauplan/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgresql,dask]"

FROM ${BASE}
COPY --from=build /opt/tauplan /opt/tauplan
RUN useradd --uid 10001 --create-home tauplan && install --directory --owner tauplan /data
ENV PATH=/opt/tauplan/bin:$PATH \
    TAUPLAN_DATABASE_URL=sqlite:////data/tauplan.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=20s --timeout=8s --start-period=40s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["tauplan"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
