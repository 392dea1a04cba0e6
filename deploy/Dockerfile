# From the project's root: docker build -f deploy/Dockerfile -t paidup .
ARG NODE_VERSION=26

FROM node:${NODE_VERSION}-bookworm AS build
WORKDIR /opt/paidup
COPY . .
RUN PAIDUP_INSTALLING=1 npm ci && node scripts/build.js && npm prune --omit=dev --ignore-scripts

FROM node:${NODE_VERSION}-bookworm-slim
COPY --from=build /opt/paidup/package.json /opt/paidup/
COPY --from=build /opt/paidup/node_modules /opt/paidup/node_modules
COPY --from=build /opt/paidup/build /opt/paidup/build
RUN ln -s /opt/paidup/build/cli.js /usr/local/bin/paidup && install -d -o node -g node /data

USER node
WORKDIR /data
VOLUME /data
ENV HOST=0.0.0.0 PORT=3000 PAIDUP_WORKER_PORT=3000 PAIDUP_CONFIG=/etc/paidup/paidup.yaml
# `docker stop` kills the process after 10 seconds.
ENV PAIDUP_STOP_SECONDS=8
EXPOSE 3000
HEALTHCHECK --interval=10s --start-period=30s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/readyz`).then((answer) => process.exit(answer.ok ? 0 : 1))"]
ENTRYPOINT ["paidup"]
CMD ["serve"]
