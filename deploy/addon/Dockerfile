# Debian, because the solver has no build for Home Assistant's usual Alpine base.
FROM docker.io/library/python:3.11-slim-bookworm
ARG BUILD_ARCH BUILD_VERSION
LABEL io.hass.version=${BUILD_VERSION} io.hass.type=addon io.hass.arch=${BUILD_ARCH}
# pack.sh puts the source here, since the Supervisor builds from this folder alone.
COPY source /source
RUN pip install --no-cache-dir /source && rm -r /source
COPY start.py /start.py
COPY keeper.py /keeper.py
CMD ["python", "/start.py"]
