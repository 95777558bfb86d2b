# docker build -t knell .
# docker run -p 127.0.0.1:6379:6379 -v knell-data:/data -e KNELL_REQUIREPASS knell
# With --memory 512m, add -e KNELL_MAXMEMORY_PROCESS=512mb.

FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o /image/usr/local/bin/knell ./cmd/knell
# The authorities are for TLS to NATS, and /tmp is for `knell demo`.
RUN install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
 && install -D -m 644 LICENSE /image/usr/share/doc/knell/LICENSE \
 && install -d -m 1777 /image/tmp \
 && mkdir /empty

FROM scratch
COPY --from=build /image /
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /empty /data
USER 65532:65532
WORKDIR /data
VOLUME /data
# A published port cannot reach the container's loopback. Protected mode then
# refuses clients from outside until KNELL_REQUIREPASS is set.
ENV KNELL_BIND=0.0.0.0 KNELL_DIR=/data
EXPOSE 6379
ENTRYPOINT ["/usr/local/bin/knell"]
