# .ci/check-docker runs this file's own commands, and understands only the instructions that it uses now.
FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts/build.ts scripts/
COPY src src
COPY templates templates
RUN npm run build

FROM node:24-slim AS dependencies
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# MJML is optional in the package, and part of the image.
RUN npm pkg delete devDependencies peerDependencies peerDependenciesMeta && npm pkg set dependencies.mjml="*"
# A package of MJML's can use TypeScript, so npm would keep it.
RUN npm ci --omit=dev --ignore-scripts && rm -rf node_modules/typescript node_modules/@typescript node_modules/.bin/ts*

FROM node:24-slim
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3000 DATABASE_URL=/data/postern.db
WORKDIR /app
COPY package.json LICENSE ./
COPY templates templates
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN install -d -o 1000 -g 1000 -m 700 /data
# The image's user "node", by number so that Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 3000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/ready`).then((r) => process.exit(r.ok ? 0 : 1))"]
# No shell and no npm in between, so SIGTERM reaches the service.
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["serve"]
