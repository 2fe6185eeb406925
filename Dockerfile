FROM golang:1.26-alpine AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=${VERSION}" -o /out/grove ./cmd/grove

FROM golang:1.26-alpine AS build-remote
WORKDIR /src
COPY tools/versitygw .
RUN CGO_ENABLED=0 go build -trimpath -o /out/versitygw github.com/versity/versitygw/cmd/versitygw

FROM alpine:3.22 AS base
RUN adduser -D -H -u 10001 grove && install -d -o grove -m 0700 /data
USER 10001
COPY --from=build /out/grove /usr/local/bin/

# The S3 server that docker-compose.yml offers as a remote to try with. Each folder of /data is a bucket.
FROM base AS remote
COPY --from=build-remote /out/versitygw /usr/local/bin/
RUN mkdir /data/remote
VOLUME /data
ENTRYPOINT ["versitygw"]

FROM base AS gateway
ENV GROVE_DATA=/data GROVE_LISTEN=:9000 GROVE_CONSOLE=:9001
VOLUME /data
EXPOSE 9000 9001
HEALTHCHECK CMD ["grove", "health", "--probe", "live"]
ENTRYPOINT ["grove"]
CMD ["serve"]
