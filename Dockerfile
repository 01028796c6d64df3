FROM node:22-bookworm-slim AS build
WORKDIR /source
COPY . .
RUN npm pack --loglevel=error

FROM node:22-bookworm-slim
# For the embedded database. Its data opens only with this major version.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends postgresql-15 \
  && rm -rf /var/lib/apt/lists/*
COPY --from=build /source/swarmlord-gateway-*.tgz /tmp/
RUN npm install --global /tmp/swarmlord-gateway-*.tgz \
  && rm -rf /tmp/*.tgz /root/.npm \
  && install -d -o node -g node /data
USER node
WORKDIR /data
VOLUME /data
ENV HOST=0.0.0.0 SWARMLORD_HOME=/data
EXPOSE 8787
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:8787/health').then(({ ok }) => process.exit(ok ? 0 : 1))"]
CMD ["swarmlord", "serve"]
