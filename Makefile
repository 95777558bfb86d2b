# ARGS goes to the program: make run ARGS="--port 7000"

# The race detector needs cgo and a C compiler. Knell itself needs neither.
RACE := $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v "$$(go env CC)" >/dev/null && echo -race)

.PHONY: run build demo cluster test soak lint docs fuzz bench compare dist clean

run: build
	bin/knell --nats embedded --http-port 8379 $(ARGS)

build:
	CGO_ENABLED=0 go build -trimpath -o bin/knell ./cmd/knell

demo: build
	bin/knell demo

cluster: build
	go run ./internal/tools/cluster -knell bin/knell $(ARGS)

# The race detector would keep each process for a second at its end. Lint runs vet.
test:
	GORACE=atexit_sleep_ms=0 go test -vet=off $(RACE) ./...

soak:
	go test -count=1 -timeout 2h -run 'TestKilledUnderLoad|TestFaultsUnderLoad' -v ./internal/test/system -kills 200 -failovers 50
	go test -count=1 -timeout 2h -run TestStorm -v ./broker -storms 300

# Unlike the go command, gofmt would look inside node_modules.
lint:
	@unformatted=$$(find . -name node_modules -prune -o -name '*.go' -exec gofmt -l {} +) && [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	go build ./...
	go vet ./...
	golangci-lint run

docs:
	UPDATE_DOCS=yes go test -count=1 -run TestReferencePage ./internal/config ./internal/admin ./internal/monitor

FUZZTIME ?= 20s
fuzz:
	@grep -rE '^func Fuzz' --include='*_test.go' --exclude-dir=node_modules . | sed -E 's|/[^/]*:func (Fuzz[A-Za-z]*).*| \1|' | \
	while read -r package name; do go test $$package -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) || exit 1; done

bench: build
	go run ./internal/tools/bench -knell bin/knell -chart docs/images/lateness.svg $(ARGS)

# Compares the Go benchmarks of two commits: make compare OLD=main NEW=HEAD ARGS="-bench Wheel"
OLD ?= main
NEW ?= HEAD
compare:
	go run ./internal/tools/compare $(ARGS) $(OLD) $(NEW)

# For fewer than all six: make dist PLATFORMS="linux/amd64 darwin/arm64"
dist:
	go run ./internal/tools/dist $(PLATFORMS)

clean:
	rm -rf bin dist
