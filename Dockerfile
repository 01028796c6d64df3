FROM node:22-bookworm-slim AS build
WORKDIR /source
COPY . .
# The package's own files, with exactly the dependencies in the lockfile. Installing the tarball would pick newer ones.
RUN npm pack --loglevel=error \
  && tar -xzf swarmlord-gateway-*.tgz \
  && cp package-lock.json package/ \
  && cd package \
  && npm ci --omit=dev --ignore-scripts --no-audit --no-fund --loglevel=error

FROM node:22-bookworm-slim
# Postgres is for the embedded database, whose data opens only with this major version. ffmpeg converts voice notes.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends ffmpeg postgresql-15 tini \
  && rm -rf /var/lib/apt/lists/*
COPY --from=build /source/package /usr/local/lib/node_modules/swarmlord-gateway
RUN ln -s ../lib/node_modules/swarmlord-gateway/dist/src/cli/main.js /usr/local/bin/swarmlord \
  && install -d -o node -g node /data
USER node
WORKDIR /data
VOLUME /data
ENV HOST=0.0.0.0 SWARMLORD_HOME=/data
EXPOSE 8787
HEALTHCHECK --timeout=10s --start-period=60s CMD ["node", "-e", "http.get('http://127.0.0.1:' + (process.env.PORT || 8787) + '/health', ({ statusCode }) => process.exit(statusCode === 200 ? 0 : 1))"]
# Node does not reap the orphans that commands leave behind.
ENTRYPOINT ["tini", "-s", "--"]
CMD ["swarmlord", "serve"]
