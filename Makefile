# ARGS goes to the program: make run ARGS="--port 7000"

.PHONY: run build demo cluster test quick race soak lint docs fuzz bench compare dist clean

run: build
	bin/knell --nats embedded --http-port 8379 $(ARGS)

build:
	CGO_ENABLED=0 go build -trimpath -o bin/knell ./cmd/knell

demo: build
	bin/knell demo

cluster: build
	go run ./internal/tools/cluster -knell bin/knell $(ARGS)

# Compiling takes longer than the tests do. The tests and the programs that they build
# share these flags, so each package is compiled once, and without debugging data.
TEST_ENV = GOFLAGS="-trimpath -buildvcs=false '-gcflags=all=-dwarf=false -c=1'" GOGC=400
# These libraries are large and only drive tests, so they are not optimised.
DRIVERS = $(foreach library,redis chromedp,-gcflags='github.com/$(library)/...=-N -l -dwarf=false -c=1')
# Tests mostly wait, so more of them run at once than there are cores. GOGC is for the
# compiler alone. Lint runs vet.
GO_TEST = $(TEST_ENV) go test $(DRIVERS) -vet=off -exec 'env -u GOGC' -p $$(($$(getconf _NPROCESSORS_ONLN) + 3)) -parallel 12
# These packages build and run whole programs. They take longest, so they start first.
PROGRAM_TESTS = ./internal/test/system ./internal/test/manual ./internal/tools/dist ./internal/test/clients

test:
	CGO_ENABLED=0 $(GO_TEST) $(PROGRAM_TESTS) ./...

quick:
	CGO_ENABLED=0 $(GO_TEST) -short $$(go list ./... | grep -vF $(PROGRAM_TESTS:.%=-e %))

# The race detector needs a C compiler, and would keep each process for a second at its
# end. The packages left out run on one goroutine, or test programs built without it.
race:
	CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 $(GO_TEST) -race -timeout 20m -p 2 -parallel 4 \
		$$(go list ./... | grep -vE '/internal/(data/|test/manual|test/rules|tools/dist)')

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
