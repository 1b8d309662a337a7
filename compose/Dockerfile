# One image for satellites, brokers and the collector. BASE may be any Debian-like image with Python 3.11 or later.
ARG BASE=python:3.13-slim

# A stage of its own, so that deployments in different folders share the cached layers below.
FROM ${BASE} AS libraries
# Where requirements.txt lies in the build context. If there is a folder "wheels" beside it, no index is asked.
ARG DEPLOYMENT=.
COPY ${DEPLOYMENT}/requirements.txt ${DEPLOYMENT}/wheel[s] /wheels/

FROM ${BASE} AS build
COPY --from=libraries /wheels /wheels
RUN python3 -m venv /opt/venv \
 && if ls /wheels/*.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1; fi \
 && /opt/venv/bin/pip install --quiet --no-cache-dir --find-links /wheels --requirement /wheels/requirements.txt \
 && /opt/venv/bin/pip uninstall --quiet --yes pip setuptools \
 && find /opt/venv -type d -name tests -prune -exec rm -r {} + \
 && printf '#!/bin/sh\ncp -ru /opt/compiled /dev/shm/ 2>/dev/null\nexec python3 -m satnode "$@"\n' > /opt/venv/bin/satnode \
 && printf '#!/bin/sh\nexec python3 -m location_broker "$@"\n' > /opt/venv/bin/location-broker \
 && chmod +x /opt/venv/bin/satnode /opt/venv/bin/location-broker
COPY location_broker /opt/satnode/location_broker
COPY satnode /opt/satnode/satnode
# The searches of `schedule` are compiled once, here. Numba uses a cache only where it may write, so the command
# `satnode` copies this one to /dev/shm. Whole seconds keep the files' times, which it checks, the same in a layer.
RUN find /opt/satnode -exec touch -d @1700000000 {} + && python3 -m compileall -q /opt/satnode \
 && PYTHONPATH=/opt/satnode NUMBA_CACHE_DIR=/opt/compiled /opt/venv/bin/python3 -c \
    'from satnode.sequencing.compiling import compile_now; compile_now(for_algorithm=True)' \
 && chmod -R a+rX /opt/satnode /opt/compiled

FROM ${BASE}
RUN useradd --uid 10001 --no-create-home satnode && install -d -o satnode /state /work /work/runs
COPY --from=build /opt/venv /opt/venv
COPY --from=build /opt/satnode /opt/satnode
COPY --from=build /opt/compiled /opt/compiled
ENV PATH=/opt/venv/bin:$PATH PYTHONPATH=/opt/satnode:/work/scenario/plugins PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/dev/shm/compiled
USER 10001
WORKDIR /work
CMD ["satnode", "--help"]
